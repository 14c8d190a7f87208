#!/usr/bin/env node
/** Data goes to stdout, all else to stderr. Exit status: 0 done, 1 failed, 2 wrong usage. */
import { CommanderError } from 'commander';
import { QuickStoreError } from '../quickstore/index.js';
import { ReaderLeft } from './output.js';
import { printable } from './printable.js';
import { createProgram } from './program.js';

// A reader such as `head` may leave early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

try {
  await createProgram().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else if (!(error instanceof ReaderLeft)) {
    const code = error instanceof QuickStoreError ? `${error.code}: ` : '';
    const message = error instanceof Error ? error.message : String(error);
    console.error(`error: ${code}${message.split('\n').map(printable).join('\n')}`);
    process.exitCode = error instanceof QuickStoreError && error.code === 'INVALID_OPTION' ? 2 : 1;
  }
}
