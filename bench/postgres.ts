import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { controlPostgres, createPostgres, newPostgresDatabase, PG_CTL } from '../test/support/postgres.js';
import { scratchFolder } from '../test/support/scratch.js';
import { isInstalled } from './options.js';
import { later, newState } from './state.js';

/** A state on a PostgreSQL server of its own, if that is installed. */
export async function stateOnPostgres() {
  if (!isInstalled('PostgreSQL', PG_CTL)) return undefined;
  const folder = scratchFolder('postgres');
  await createPostgres(folder);
  later(() => controlPostgres(folder, 'stop'));
  const state = await newState({ database: await newPostgresDatabase(folder) });
  return { ...state, postmaster: parseInt(readFileSync(join(folder, 'data/postmaster.pid'), 'utf8')) };
}
