/**
 * The tables, which all the stores of a database share. They follow mvsqlite and RelStorage: a page
 * has a row for each commit that changed it, and a snapshot is a commit's number.
 *
 * Invariants, for each store:
 *  1. Commits are numbered with no gaps up to the head, and each has a random token. A number with its
 *     token therefore names a whole history, even after a failover has used the number again.
 *  2. Every snapshot from the floor to the head has all its versions, and its row of commits.
 *  3. Each page below `page_count` is in use at the head, or in the free table, or numbered as a map.
 *  4. Whatever changes the pages, the commits or the free table first locks the store's row.
 */
import { FIRST_CLIENT_PAGE } from '../page/page.js';

export const TABLES_FORMAT = 1;

/** The first statement fails if another client has made them all, or waits while one is doing so. */
export const TABLES = `
create table quickstore_format (version integer not null);
insert into quickstore_format values (${TABLES_FORMAT});

create table quickstore_stores (
  id uuid primary key,
  name text not null unique,
  head bigint not null default 0,
  floor bigint not null default 0,
  page_count bigint not null default ${FIRST_CLIENT_PAGE} check (page_count <= ${2 ** 32}),
  next_stamp bigint not null default 1,
  -- The run of PostgreSQL, and the copy of this table, under which stamps were last leased.
  stamped_under text,
  -- How long a version outlives the commit that replaced it. An operator may change it.
  retention interval not null default '5 seconds',
  pruned_at timestamptz not null default now()
);

-- Commit 0 is the empty store, and its token is the store's id.
create table quickstore_commits (
  store uuid,
  number bigint,
  token uuid not null,
  made_at timestamptz not null default clock_timestamp(),
  pages bigint[] not null,
  primary key (store, number)
);

-- A version with no bytes says that the page was freed.
create table quickstore_pages (
  store uuid,
  page bigint,
  version bigint,
  bytes bytea,
  primary key (store, page, version)
);

-- A page is reserved for as long as its holder has a hold.
create table quickstore_free (
  store uuid,
  page bigint,
  since bigint not null default 0,
  holder uuid,
  primary key (store, page)
);

-- A running transaction's claim to its snapshot, its reserved pages and its staged ones.
create table quickstore_holds (
  store uuid,
  token uuid,
  snapshot bigint not null,
  expires_at timestamptz not null,
  primary key (store, token)
);

-- A crash empties it, which the commit notices.
create unlogged table quickstore_staged (
  store uuid,
  token uuid,
  page bigint,
  bytes bytea not null,
  primary key (store, token, page)
);

do $$ begin
  execute 'alter table quickstore_pages alter bytes set compression lz4';
  execute 'alter table quickstore_staged alter bytes set compression lz4';
exception when feature_not_supported or syntax_error then null;
end $$;
`;
