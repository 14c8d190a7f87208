import {
  defineScheme,
  type Capture,
  type CaptureContext,
  type Shipping,
} from 'quickstore/recovery';

/** Copies whole pages and logs them whole. `change` may replace any of its methods. */
export function copying(
  change: (sound: Capture, context: CaptureContext) => Partial<Capture> = () => ({}),
  ship: Shipping = 'log-only',
) {
  return defineScheme({
    name: 'copying',
    ship,
    capture(context) {
      const before = new Map<number, Uint8Array>();
      const sound: Capture = {
        beforeWrite(page) {
          if (!before.has(page.id)) before.set(page.id, page.bytes.slice());
          page.unprotect();
        },
        drain(page, emit) {
          const old = before.get(page.id);
          if (old) emit(page.dataStart, page.bytes.length, old.subarray(page.dataStart));
          before.delete(page.id);
        },
        discard: () => before.clear(),
      };
      return { ...sound, ...change(sound, context) };
    },
  });
}

/** Its `drain` emits what `ranges` gives, in place of the whole page. */
export const emitting = (ranges: (old: Uint8Array) => [unknown, unknown, unknown][]) =>
  copying((sound) => ({
    drain: (page, emit) =>
      sound.drain(page, (start, _, data) => {
        const old = new Uint8Array(page.bytes.length);
        old.set(data, start);
        for (const range of ranges(old)) emit(...(range as Parameters<typeof emit>));
      }),
  }));
