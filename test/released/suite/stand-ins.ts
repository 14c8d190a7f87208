/**
 * Internals that some released tests use, made of the public entries instead. A disk in memory becomes
 * a directory, and a service its location and options. This file runs from the root of the stage.
 */
import { open } from 'quickstore';
import { openVolume } from 'quickstore/core';
import { quickstore } from './test/support/cli.js';
import { scratch } from './test/support/stores.js';

type Service = { location: string; options?: object };

const megabytesOf = (pages: number) => pages / 128;

export class MemoryDisk {
  readonly location = scratch();
}

export const serviceOn = ({ location }: MemoryDisk, { poolPages }: { poolPages: number }) => ({
  location,
  options: { serverCacheMb: megabytesOf(poolPages) },
});

export const connectRemote = (location: string, options: object) => ({ location, options });

export const clientOn = (service: Service, _: string, { cachePages }: { cachePages: number }) => ({
  ...service,
  options: { ...service.options, cacheMb: megabytesOf(cachePages) },
});

export const storeOn = ({ location, options }: Service, more: object) =>
  open(location, { ...options, ...more });

export const volumeOn = ({ location, options }: Service) => openVolume(location, options);

export class Builder {
  constructor(private readonly project: string) {}

  build() {
    return JSON.parse(quickstore('build', '--project', this.project, '--json').stdout);
  }
}
