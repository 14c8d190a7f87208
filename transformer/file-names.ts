import path from 'node:path';

/** The form in which the compiler names files. */
export function toFileName(file: string): string {
  return path.resolve(file).replaceAll(path.sep, '/');
}

export function isInstalled(fileName: string): boolean {
  return fileName.includes('/node_modules/');
}

/** Whether it is the application's own TypeScript. */
export function isSource(fileName: string): boolean {
  return (
    /\.([cm]?ts|tsx)$/.test(fileName) && !/\.d\.[cm]?ts$|[\\/]node_modules[\\/]/.test(fileName)
  );
}
