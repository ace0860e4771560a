import { existsSync, fstatSync, mkdirSync, readdirSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { writeWhole } from '../../../src/platform/util/files.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';

describe('writing a file whole', () => {
  it('leaves no draft behind when it fails', async () => {
    const folder = scratchFolder();
    mkdirSync(join(folder, 'taken'));
    await expect(writeWhole(join(folder, 'taken'), 'sample')).rejects.toThrow('EISDIR');
    expect(readdirSync(folder)).toEqual(['taken']);
  });

  it('flushes the content, and then the folder with the new name, so that both outlast a power cut', async () => {
    const path = join(scratchFolder(), 'archive');
    const sample = await open(scratchFile('sample', ''));
    await sample.close();
    const flushed: object[] = [];
    const spy = vi.spyOn(Object.getPrototypeOf(sample) as FileHandle, 'sync').mockImplementation(async function (
      this: FileHandle,
    ) {
      flushed.push({ isFolder: fstatSync(this.fd).isDirectory(), isInPlace: existsSync(path) });
    });
    await writeWhole(path, 'sample').finally(() => spy.mockRestore());
    expect(flushed).toEqual([
      { isFolder: false, isInPlace: false },
      { isFolder: true, isInPlace: true },
    ]);
  });
});
