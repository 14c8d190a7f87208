/**
 * The parts of a class's generated code that are for a typed array's field, which a loop may read at every step.
 *
 * A getter that branches to a call made such a loop 3 to 6 times slower than a plain one, though the branch was taken
 * only once. V8 does treat the call inside a conversion to a number as rare. So the getter converts `#due`, which is 0
 * while the cache holds, and else an object whose `valueOf` fills the cache.
 *
 * An array is cached only while it is lent. Any other stays in the cache only until the next is read.
 */
export const arraySource = {
  scope: (i: number): string => `
    var uncached${i};
    class Loader${i} {
      constructor(object) { this.object = object; }
      valueOf() { fill${i}(this.object); return 0; }
    }`,
  state: (i: number): string => `#loader${i} = new Loader${i}(this); #due${i} = this.#loader${i};`,
  get: (i: number): string => `+object.#due${i}; return object.#cache${i};`,
  drop: (i: number): string => `object.#due${i} = object.#loader${i};`,
  fill: (i: number): string => `
    fill${i} = (object) => {
      const handle = object[HANDLE], value = handle.read(handle.mapped.fields[${i}]);
      if (uncached${i} && uncached${i}.#due${i} !== 0) uncached${i}.#cache${i} = undefined;
      const isLent = ArrayBuffer.isView(value) && object.#frame !== UNMAPPED && handle.mayCache(value);
      uncached${i} = isLent ? undefined : object;
      object.#cache${i} = value;
      if (isLent) object.#due${i} = 0;
    };`,
};
