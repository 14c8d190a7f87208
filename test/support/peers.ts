import { findPeers } from '../../dist/bench/peers/install.js';

/** Where the native peers are. Tests reach no registry, so those that need them run only once `bench` has installed them. */
export const PEERS = findPeers();
