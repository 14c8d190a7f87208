const [UNSEEN, DONE] = [0, 2 ** 31 - 1];

/**
 * The strongly connected components of more than one node, by Tarjan's algorithm, without recursion.
 * `edges` has the targets of each node. A node with none may be left out.
 */
export function cyclesOf(
  edges: readonly (readonly number[] | undefined)[],
  nodes: number,
): number[][] {
  const order = new Int32Array(nodes);
  const lowest = new Int32Array(nodes);
  const edgesTaken = new Int32Array(nodes);
  const open: number[] = [];
  const cycles: number[][] = [];
  let seen = 0;
  for (let root = 0; root < nodes; root++) {
    if (order[root] !== UNSEEN) continue;
    for (const path = [root]; path.length > 0;) {
      const node = path[path.length - 1];
      if (order[node] === UNSEEN) {
        order[node] = lowest[node] = ++seen;
        open.push(node);
      }
      const targets = edges[node];
      if (targets && edgesTaken[node] < targets.length) {
        const target = targets[edgesTaken[node]];
        // The edge is looked at again once its target has been searched.
        if (order[target] === UNSEEN) path.push(target);
        else {
          lowest[node] = Math.min(lowest[node], lowest[target]);
          edgesTaken[node]++;
        }
        continue;
      }
      path.pop();
      if (lowest[node] < order[node]) continue;
      const component = open.splice(open.lastIndexOf(node));
      for (const member of component) lowest[member] = DONE;
      if (component.length > 1) cycles.push(component);
    }
  }
  return cycles;
}
