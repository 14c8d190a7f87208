import { Argument, type Command } from 'commander';
import {
  ADMIN_COMMANDS,
  administer,
  checkGtid,
  RESOLUTIONS,
  type AdminCommand,
  type Resolution,
  type StorageOptions,
} from '../core/tools.js';
import { addClientFlags, clientSettings, type ClientFlags } from './client-flags.js';
import { listPrepared, resolvePrepared } from './prepared-commands.js';
import { printable } from './printable.js';

interface ServerReport {
  stores?: { name: string }[];
}

/** What `--json` prints, and the same in lines. */
type Output = [report: object, lines: string[]];

export function addAdminCommand(program: Command): void {
  const commands = [...ADMIN_COMMANDS, 'prepared', 'resolve'] as const;
  const admin = program
    .command('admin')
    .description('operate a page server')
    .argument('<url>', 'the server, or one of its stores; for prepared and resolve, or a directory')
    .addArgument(new Argument('<command>', 'what to do').choices(commands))
    .argument('[gtid]', 'for resolve: the global id of a prepared transaction')
    .addArgument(new Argument('[resolution]', 'for resolve').choices(RESOLUTIONS))
    .option('--json', 'print JSON');
  addClientFlags(admin).action(
    (
      url: string,
      command: (typeof commands)[number],
      gtid: string | undefined,
      resolution: Resolution | undefined,
      flags: ClientFlags & { json?: boolean },
    ) => {
      if (command === 'resolve' ? !resolution : gtid !== undefined) {
        admin.error('error: resolve takes a global id, then commit or abort. No other takes any.');
      }
      const settings = clientSettings(flags, 'write');
      const [report, lines] =
        command === 'prepared'
          ? prepared(url, settings)
          : command === 'resolve'
            ? resolve(url, settings, checkGtid(gtid), resolution!)
            : operate(url, settings, command);
      if (flags.json) console.log(JSON.stringify(report, null, 2));
      else for (const line of lines) console.log(line);
    },
  );
}

function operate(url: string, settings: Required<StorageOptions>, command: AdminCommand): Output {
  const report = administer(url, command, settings) as ServerReport;
  const { stores = [], ...server } = report;
  if (command === 'shutdown') return [report, ['the server is stopping']];
  if (command === 'checkpoint') {
    return [report, stores.map(({ name }) => `checkpointed ${printable(name)}`)];
  }
  const ofStores = stores.flatMap(({ name, ...facts }) =>
    linesOf(`store ${printable(name)}`, facts),
  );
  return [report, [...linesOf('server', server), ...ofStores]];
}

function prepared(url: string, settings: Required<StorageOptions>): Output {
  const found = listPrepared(url, settings);
  const lines = found.map(({ store, gtid }) => `${printable(gtid)}\t${printable(store)}`);
  return [{ prepared: found }, lines];
}

function resolve(
  url: string,
  settings: Required<StorageOptions>,
  gtid: string,
  resolution: Resolution,
): Output {
  const stores = resolvePrepared(url, settings, gtid, resolution);
  if (stores.length === 0) throw new Error(`${JSON.stringify(gtid)} is not prepared there.`);
  const verb = resolution === 'commit' ? 'committed' : 'aborted';
  const lines = stores.map((store) => `${verb} ${printable(gtid)} in ${printable(store)}`);
  return [{ gtid, resolution, stores }, lines];
}

function linesOf(title: string, facts: Record<string, number>): string[] {
  const lines = Object.entries(facts).map(
    ([name, value]) => `  ${name.padEnd(18)}${value.toLocaleString('en-US').padStart(16)}`,
  );
  return [title, ...lines];
}
