/** The thread of one `Staging`. Its connection alone can see the temporary tables. */
import { parentPort, workerData } from 'node:worker_threads';
import { messageOf } from '../util/refusal.js';
import { connectWriter, isBusy, LOCK_WAIT } from './sqlite.js';
import type { StagingReply, StagingRequest, Statement } from './staging.js';

/** The rows that wait for one table. */
interface StagedInsert {
  table: string;
  /** Quoted, with commas between them. */
  columns: string;
  onConflict: string;
  /** The temporary table. */
  staged: string;
}

/** As Kysely writes an insert of plain values. */
const INSERT = /^insert into "(\w+)" \(([^)]+)\) values [(?,) ]+?( on conflict do nothing)?$/;
const PAGE = 500;
/** With its usual cache, SQLite writes the same index pages to disk again and again during a large insert. */
const CACHE_KILOBYTES = 48_000;

const connection = connectWriter(workerData as string);
const inserts = new Map<string, StagedInsert>();
const texts: string[] = [];

function run<Row>(sql: string, parameters: readonly unknown[] = []): Row[] {
  return connection.run<Row>(sql, parameters).rows;
}

function insertFor(table: string, columns: string, onConflict: string): StagedInsert {
  const key = table + columns + onConflict;
  const known = inserts.get(key);
  if (known) return known;
  const insert = { table, columns, onConflict, staged: `staged_${inserts.size}` };
  run(`create temp table ${insert.staged} (${columns})`);
  inserts.set(key, insert);
  return insert;
}

function stageRows({ staged, columns }: StagedInsert, values: readonly unknown[]): void {
  const width = columns.split(',').length;
  const sql = `insert into ${staged} values (${Array(width).fill('?').join()})`;
  for (let at = 0; at < values.length; at += width) run(sql, values.slice(at, at + width));
}

function stage([sql, parameters]: Statement): void {
  const [, table, columns, onConflict = ''] = INSERT.exec(sql) ?? [];
  if (table && columns) {
    stageRows(insertFor(table, columns, onConflict), parameters);
    return;
  }
  if (!texts.includes(sql)) texts.push(sql);
  run('insert into staged_statements values (?, ?)', [texts.indexOf(sql), JSON.stringify(parameters)]);
}

/** Puts the rows in the order of their primary key, in which SQLite inserts them fastest. */
function sortRows({ table, staged }: StagedInsert): void {
  const keys = run<{ name: string }>('select name from pragma_table_info(?) where pk > 0 order by pk', [table]);
  const order = [...keys.map(({ name }) => `"${name}"`), 'rowid'].join(', ');
  run(`create temp table ${staged}_sorted as select * from ${staged} order by ${order}`);
  run(`drop table ${staged}`);
}

function apply(): void {
  run('pragma defer_foreign_keys = on');
  const nextPage = `select * from staged_statements where rowid > ? order by rowid limit ${PAGE}`;
  for (let done = 0, more = true; more; done += PAGE) {
    const page = run<{ text: number; parameters: string }>(nextPage, [done]);
    for (const { text, parameters } of page) run(texts[text] ?? '', JSON.parse(parameters) as unknown[]);
    more = page.length === PAGE;
  }
  for (const { table, columns, onConflict, staged } of inserts.values()) {
    run(`insert into main."${table}" (${columns}) select * from ${staged}_sorted order by rowid${onConflict}`);
  }
}

/** An error ends the thread, which closes the connection and so rolls back. */
function commit(revision: number): StagingReply {
  for (const insert of inserts.values()) sortRows(insert);
  run('commit');
  run(`pragma main.cache_size = -${CACHE_KILOBYTES}`);
  try {
    run('begin immediate');
  } catch (error) {
    if (isBusy(error)) return 'busy';
    throw error;
  }
  if (run('update revision set number = number + 1 where number = ? returning number', [revision]).length === 0) {
    run('rollback');
    return 'overtaken';
  }
  apply();
  run('commit');
  return 'done';
}

function replyTo(request: StagingRequest): StagingReply {
  if ('commitAt' in request) return commit(request.commitAt);
  for (const statement of JSON.parse(request.statements) as Statement[]) stage(statement);
  return 'done';
}

run(`pragma busy_timeout = ${LOCK_WAIT}`);
run('pragma temp.cache_size = -2000');
// A deferred transaction that writes only temporary tables locks nothing.
run('begin');
run('create temp table staged_statements (text integer, parameters text)');

parentPort?.on('message', (request: StagingRequest) => {
  try {
    parentPort?.postMessage(replyTo(request));
  } catch (error) {
    // The driver's own errors lose their message on the way to another thread.
    throw new Error(messageOf(error), { cause: error });
  }
});
