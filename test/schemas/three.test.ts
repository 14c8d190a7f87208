/** The classes of a library that knows nothing of the store. */
import * as THREE from 'three';
import { expect, test } from 'vitest';
import { classes } from '../../examples/scene/classes.js';
import { live } from '../support/stores.js';

function build() {
  const scene = new THREE.Scene();
  const group = new THREE.Group();
  const geometry = new THREE.BoxGeometry(1, 2, 3);
  for (const [i, color] of [0xff0000, 0x00ff00].entries()) {
    const mesh = new THREE.Mesh(geometry, new THREE.MeshBasicMaterial({ color }));
    mesh.name = `box ${i}`;
    mesh.position.set(4 * i, 0, 0);
    group.add(mesh);
  }
  return scene.add(group);
}

function edit(scene: THREE.Scene) {
  const box = scene.getObjectByName('box 1') as THREE.Mesh<
    THREE.BufferGeometry,
    THREE.MeshBasicMaterial
  >;
  box.position.x += 1;
  box.rotation.z += 0.5;
  box.rotateY(Math.PI / 2);
  box.rotation.x += 0.25;
  box.scale.multiplyScalar(2);
  box.material.color.setHex(0x0000ff);
  box.geometry.translate(0, 1, 0);
  box.geometry.getAttribute('position').setX(0, 9);
  box.userData.notes = ['moved'];
  scene.attach(scene.getObjectByName('box 0')!);
  const triangle = new THREE.BufferGeometry().setFromPoints([
    new THREE.Vector3(),
    new THREE.Vector3(0, 20, 0),
    new THREE.Vector3(1, 0, 0),
  ]);
  box.add(new THREE.Mesh(triangle, box.material));
}

/** What a renderer would draw. It changes the matrices, so a stored scene needs a transaction. */
function drawn(scene: THREE.Scene) {
  const meshes: unknown[] = [];
  scene.updateMatrixWorld(true);
  scene.traverse((object) => {
    if (!(object instanceof THREE.Mesh)) return;
    const { name, parent, geometry, material, matrixWorld, userData } = object;
    const arrays = [geometry.index, ...Object.values(geometry.attributes)].map((each) =>
      each?.array.slice(),
    );
    meshes.push([
      name,
      parent!.type,
      arrays,
      material.color.getHex(),
      [...matrixWorld.elements],
      JSON.stringify(userData),
    ]);
  });
  const ray = new THREE.Raycaster(new THREE.Vector3(0, 0.5, 50), new THREE.Vector3(0, 0, -1));
  return [
    meshes,
    ray.intersectObject(scene).map(({ object, distance }) => [object.name, distance]),
  ];
}

test.each([true, false])(
  'a three.js scene is stored and edited in place (reopened first: %s)',
  (reopens) => {
    const plain = build();
    const context = live({ classes });
    context.store.transaction(() => (context.store.root.scene = build()));
    let store = reopens ? context.reopen() : context.store;
    expect(store.transaction(() => drawn(store.root.scene))).toEqual(drawn(plain));

    edit(plain);
    store.transaction(() => edit(store.root.scene));
    store = context.reopen();
    expect(store.transaction(() => drawn(store.root.scene))).toEqual(drawn(plain));
    expect(drawn(plain)[1]).not.toEqual([]);
    expect([store.count(THREE.Mesh), store.count(THREE.BufferGeometry)]).toEqual([3, 2]);
  },
);
