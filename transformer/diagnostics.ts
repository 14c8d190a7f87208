import { ts } from 'ts-morph';

/** As tsc prints them into a pipe: `file(line,column): error TS1: text`, one to a line. */
export function formatDiagnostics(diagnostics: readonly ts.Diagnostic[]): string {
  const host: ts.FormatDiagnosticsHost = {
    getCurrentDirectory: () => process.cwd(),
    getCanonicalFileName: (name) => name,
    getNewLine: () => '\n',
  };
  return ts.formatDiagnostics(diagnostics, host).trimEnd();
}
