#!/usr/bin/env node
/** Data goes to stdout, all else to stderr. Exit status: 0 done, 1 failed, 2 wrong usage. */
import { CommanderError } from 'commander';
import { ioError } from '../core/tools.js';
import { printFailure } from './failure.js';
import { ReaderLeft } from './output.js';
import { createProgram } from './program.js';

let hasOutputFailed = false;
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // A reader such as `head` may leave early.
  if (error.code === 'EPIPE' || hasOutputFailed) return;
  hasOutputFailed = true;
  printFailure(ioError('write to', 'standard output', error));
  // Whatever status the command goes on to set.
  process.on('exit', () => (process.exitCode ||= 1));
});
// There is nowhere left to say so, and the work matters more than its messages.
process.stderr.on('error', () => {});

try {
  const program = await createProgram(process.argv[2]);
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else if (!(error instanceof ReaderLeft)) {
    printFailure(error);
  }
}
