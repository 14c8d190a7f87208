/** The packages in QuickStore, with their Sets kept by hand. */
import { openStore } from '../../quickstore/index.js';
import type { Loader } from './engine.js';
import { HandKeptEngine } from './hand-kept.js';
import { CLASSES, Pkg } from './model.js';
import { objectsIn } from './stored-objects.js';

export const load: Loader =
  ({ directory, cacheMb, creates }) =>
  () => {
    const store = openStore(directory, { classes: CLASSES, cacheMb });
    return new HandKeptEngine(objectsIn(store, creates), (section) =>
      store.find(Pkg, { where: { section } }),
    );
  };
