import { parentPort, workerData } from 'node:worker_threads';
import Database from 'better-sqlite3';
import { messageOf } from '../util/refusal.js';
import type { ScanReply, ScanRequest } from './scan-thread.js';

const database = new Database(workerData as string, { readonly: true });

parentPort?.on('message', ({ sql, parameters }: ScanRequest) => {
  let reply: ScanReply;
  try {
    reply = { rows: database.prepare(sql).all(parameters) };
  } catch (error) {
    reply = { fault: messageOf(error) };
  }
  parentPort?.postMessage(reply);
});
