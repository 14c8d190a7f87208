/** Runs measurements in processes of their own, so that none inherits another's compiled code. */
import { fork, type ChildProcess } from 'node:child_process';

type Reply = { result: unknown } | { error: string };
type Commands = Record<string, (argument: never) => unknown>;

/** A process that runs `module`, which passes its commands to `serve`. One call at a time. */
export class Isolated<Served extends Commands> {
  private readonly child: ChildProcess;
  private readonly ended: Promise<Reply>;

  constructor(module: URL, signal: AbortSignal) {
    const kill = (): unknown => this.child.kill('SIGKILL');
    // What a user's module prints must not get into the report. Nor is a warning of Node's wanted from each.
    const execArgv = [...process.execArgv, '--disable-warning=MODULE_TYPELESS_PACKAGE_JSON'];
    this.child = fork(module, { stdio: ['ignore', 2, 2, 'ipc'], execArgv });
    signal.addEventListener('abort', kill);
    this.ended = new Promise((resolve) => {
      this.child.on('error', (error) => resolve({ error: error.message }));
      this.child.on('exit', (status, killedBy) => {
        signal.removeEventListener('abort', kill);
        resolve({ error: `A measuring process ended early (${killedBy ?? `status ${status}`}).` });
      });
    });
  }

  async call<Name extends keyof Served>(
    name: Name,
    argument: Parameters<Served[Name]>[0],
  ): Promise<Awaited<ReturnType<Served[Name]>>> {
    const answered = new Promise<Reply>((resolve) => this.child.once('message', resolve));
    this.child.send({ name, argument });
    const reply = await Promise.race([answered, this.ended]);
    if ('error' in reply) throw new Error(reply.error);
    return reply.result as Awaited<ReturnType<Served[Name]>>;
  }

  kill(signal: NodeJS.Signals): void {
    this.child.kill(signal);
  }

  async stop(): Promise<void> {
    if (this.child.connected) this.child.disconnect();
    await this.ended;
  }
}

export function serve(commands: Commands): void {
  const answer = async (name: string, argument: never): Promise<Reply> => {
    try {
      return { result: await commands[name](argument) };
    } catch (error) {
      return { error: error instanceof Error ? error.message : String(error) };
    }
  };
  process.on('message', ({ name, argument }: { name: string; argument: never }) => {
    void answer(name, argument).then((reply) => process.send!(reply));
  });
}
