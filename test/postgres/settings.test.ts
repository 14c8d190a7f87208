import { beforeEach, expect, test, vi } from 'vitest';
import { parseLocation } from '../../core/postgres/location.js';
import { connectionSettingsOf } from '../../core/postgres/settings/connection-settings.js';
import { confineDefaults } from '../support/postgres.js';
import { expectCode, scratch } from '../support/stores.js';

beforeEach(() => confineDefaults(scratch()));

/** Nothing is dialled. */
const settingsOf = (query: string, place = '') =>
  connectionSettingsOf(parseLocation(`postgres://${place}?store=app&${query}`).parameters);

test.each([
  ['gssencmode', 'PGGSSENCMODE', 'require'],
  ['sslcertmode', 'PGSSLCERTMODE', 'require'],
  ['requirepeer', 'PGREQUIREPEER', 'postgres'],
  ['min_protocol_version', 'PGMINPROTOCOLVERSION', 'latest'],
  ['require_auth', 'PGREQUIREAUTH', 'scram'],
  ['channel_binding', 'PGCHANNELBINDING', 'required'],
  ['sslnegotiation', 'PGSSLNEGOTIATION', 'quick'],
  ['ssl_min_protocol_version', 'PGSSLMINPROTOCOLVERSION', '1.3'],
  ['ssl_max_protocol_version', 'PGSSLMAXPROTOCOLVERSION', 'TLSv1'],
  ['service', 'PGSERVICE', 'absent'],
  ['hostaddr', 'PGHOSTADDR', 'name'],
])('%s is refused rather than ignored, in the address and as %s', (name, variable, value) => {
  expectCode('INVALID_OPTION', () => settingsOf(`${name}=${value}`), RegExp(name));
  vi.stubEnv(variable, value);
  expectCode('INVALID_OPTION', () => settingsOf(''), RegExp(name));
});

test.each([
  'scram_client_key=a',
  'scram_server_key=a',
  'channelBinding=require',
  'sslaccept=strict',
  'sslmode=',
  'user=a%00options%00b',
])('%s is refused', (query) =>
  expectCode('INVALID_OPTION', () => settingsOf(query), RegExp(query.split('=')[0])),
);

test('each host has its own port, and the defaults fill the gaps', () => {
  const { servers } = settingsOf('', '[::1]:1,%2Frun%2Fpg,:3');
  expect(servers.map(({ host, port, isUnixSocket }) => [host, port, isUnixSocket])).toEqual([
    ['::1', 1, false],
    ['/run/pg', 5432, true],
    ['localhost', 3, false],
  ]);
});
