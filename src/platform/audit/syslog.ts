import { connect as connectTcp } from 'node:net';
import { hostname } from 'node:os';
import { finished } from 'node:stream/promises';
import { connect as connectTls } from 'node:tls';
import { isoTime, SECOND } from '../util/time.js';
import { hostOf } from '../util/url.js';
import { type AuditRow, toRecord } from './record.js';

// RFC 5424 6.2.1
const LOG_AUDIT = 13;
const SEVERITY = { success: 6, refused: 4 };

/** An RFC 5424 message whose text is the record as JSON, framed by its length (RFC 5425 4.3). */
function frame(row: AuditRow): string {
  const header = `<${LOG_AUDIT * 8 + SEVERITY[row.outcome]}>1 ${isoTime(row.time)} ${hostname()} affiant - ${row.type.slice(0, 32)} -`;
  const message = `${header} ${JSON.stringify(toRecord(row))}`;
  return `${Buffer.byteLength(message)} ${message}`;
}

/** Sends to a `tcp://` or `tls://` address, and resolves when the collector has closed its side. */
export async function sendToSyslog(address: string, ca: Buffer | undefined, rows: AuditRow[]): Promise<void> {
  const url = new URL(address);
  const secure = url.protocol === 'tls:';
  const target = { host: hostOf(address), port: Number(url.port || (secure ? 6514 : 514)) };
  const socket = secure ? connectTls({ ...target, ca }) : connectTcp(target);
  socket.setTimeout(10 * SECOND, () => socket.destroy(new Error(`${address} did not respond in time`)));
  await finished(socket.resume().end(rows.map(frame).join('')));
}
