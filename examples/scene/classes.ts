/** Makes some classes of three.js storable, with no change to three.js. */
import { define, t, type Class, type Definition, type Type } from 'quickstore';
import * as THREE from 'three';

interface Numbers {
  toArray(): ArrayLike<unknown>;
  fromArray(array: never): unknown;
}

/** A vector, a colour or the like, stored as the list that its `toArray` gives. */
function listed(Value: new () => Numbers, element: Type = t.number): Type {
  return t.custom(t.list(element), {
    encode: (value: Numbers) => value.toArray(),
    decode: (array) => new Value().fromArray(array as never),
  });
}

const vector = listed(THREE.Vector3);
const matrix = listed(THREE.Matrix4);

/** Properties that are not listed start as the constructor leaves them. */
function storable(
  target: Class,
  construct: () => object,
  fields: Definition['fields'] = {},
  transient: string[] = [],
): Class {
  return define(target, { name: target.name, construct, fields, transient });
}

export const classes = [
  storable(
    THREE.Object3D,
    () => new THREE.Object3D(),
    {
      uuid: t.string,
      name: t.string,
      parent: t.optional(t.ref(() => THREE.Object3D)),
      children: t.list(t.ref(() => THREE.Object3D)),
      position: vector,
      rotation: listed(THREE.Euler, t.any),
      quaternion: listed(THREE.Quaternion),
      scale: vector,
      matrix,
      visible: t.boolean,
      userData: t.any,
    },
    ['matrixWorld', 'matrixWorldNeedsUpdate'],
  ),
  storable(THREE.Scene, () => new THREE.Scene()),
  storable(THREE.Group, () => new THREE.Group()),
  storable(THREE.Mesh, () => new THREE.Mesh(), {
    geometry: t.ref(() => THREE.BufferGeometry),
    material: t.ref(() => THREE.MeshBasicMaterial),
  }),
  storable(THREE.MeshBasicMaterial, () => new THREE.MeshBasicMaterial(), {
    uuid: t.string,
    color: listed(THREE.Color),
    opacity: t.number,
  }),
  storable(
    THREE.BufferGeometry,
    () => new THREE.BufferGeometry(),
    {
      uuid: t.string,
      index: t.optional(t.ref(() => THREE.BufferAttribute)),
      attributes: t.any,
      groups: t.any,
    },
    ['boundingBox', 'boundingSphere', '_transformed'],
  ),
  storable(THREE.BoxGeometry, () => new THREE.BoxGeometry(), { parameters: t.any }),
  storable(
    THREE.BufferAttribute,
    () => new THREE.BufferAttribute(new Float32Array(), 1),
    { array: t.any, itemSize: t.uint8, count: t.uint32, normalized: t.boolean },
    ['version'],
  ),
  storable(THREE.Float32BufferAttribute, () => new THREE.Float32BufferAttribute([], 1)),
  storable(THREE.Uint16BufferAttribute, () => new THREE.Uint16BufferAttribute([], 1)),
];
