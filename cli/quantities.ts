export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString('en-US')} ${count === 1 ? one : many}`;
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(bytes || 1) / 10));
  return power === 0
    ? counted(bytes, 'byte')
    : `${(bytes / 1024 ** power).toFixed(1)} ${'KMGT'[power - 1]}B`;
}
