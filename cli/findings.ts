import { printable } from './printable.js';
import { counted } from './quantities.js';

interface Report {
  readonly ok: boolean;
  readonly problems: readonly { readonly message: string }[];
  readonly warnings: readonly { readonly message: string }[];
}

export function printFindings({ ok, problems, warnings }: Report): void {
  for (const { message } of problems) console.log(`problem: ${printable(message)}`);
  for (const { message } of warnings) console.log(`warning: ${printable(message)}`);
  const counts = `${counted(problems.length, 'problem')}, ${counted(warnings.length, 'warning')}`;
  console.log(`${ok ? 'ok' : 'damaged'}: ${counts}`);
}
