/** It has a module to itself so that no public declaration imports a package that is only in the bundle. */
import 'reflect-metadata/lite';

/** The constructor that `emitDecoratorMetadata` has recorded for a property, if it has. */
export function designTypeOf(prototype: object, name: string): unknown {
  return Reflect.getOwnMetadata('design:type', prototype, name);
}
