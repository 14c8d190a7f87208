/**
 * What runs inside PostgreSQL. Each call is one round trip and one SQL transaction, and leaves no
 * state in its session, so it can go through a pooler.
 *
 * A `stable` function sees the tables at one moment, and takes no lock.
 */
import { FIRST_MAP_PAGE, PAGE_BYTES, PAGES_PER_MAP } from '../page/page.js';

/** Raised for a read from a snapshot that is no longer there. */
export const SNAPSHOT_GONE = 'QS001';
export const STORE_GONE = 'QS002';

const HOLD_SECONDS = 15;

/** An idle client can catch up over this many commits, and this many pages; else it starts afresh. */
const KEPT_COMMITS = 1000;
const MAX_CHANGED_PAGES = 65_536;

/** A failover or a restore may lose leases of stamps, so whatever could be one skips this many. */
const STAMP_GAP = 2 ** 26;

/** A plan that was made while the tables were small must stay good when they are large. */
const PLPGSQL = `language plpgsql
  set enable_seqscan = off set enable_bitmapscan = off set jit = off
  set plan_cache_mode = force_generic_plan`;

const READING = `
-- Whether the commit is in this history: sound, lost, or too old to tell (forgotten).
create function quickstore_standing(p_store uuid, p_number bigint, p_token uuid)
returns text stable ${PLPGSQL} as $$
declare
  v_token uuid := (select token from quickstore_commits where store = p_store and number = p_number);
begin
  if v_token = p_token then return 'sound'; end if;
  if v_token is null and p_number <= (select head from quickstore_stores where id = p_store) then
    return 'forgotten';
  end if;
  return 'lost';
end $$;

-- The cache reflects every commit up to p_since, and also p_tip, which may be the client's own.
-- "changed" is null if none of it can be trusted.
create function quickstore_begin(
  p_store uuid, p_since bigint, p_tip bigint, p_token uuid,
  out snapshot bigint, out "snapshotToken" uuid, out "pageCount" bigint, out changed bigint[]
) stable ${PLPGSQL} as $$
begin
  select head, page_count into snapshot, "pageCount" from quickstore_stores where id = p_store;
  if not found then raise exception 'no store' using errcode = '${STORE_GONE}'; end if;
  select token into "snapshotToken" from quickstore_commits where store = p_store and number = snapshot;
  if "snapshotToken" = p_token and snapshot <= p_since + 1 then
    changed := '{}';
  elsif quickstore_standing(p_store, p_tip, p_token) = 'sound'
    and exists (select from quickstore_commits where store = p_store and number = p_since)
  then
    changed := array(
      select distinct unnest(pages) from quickstore_commits
      where store = p_store and number > p_since and number <> p_tip
      limit ${MAX_CHANGED_PAGES});
    if cardinality(changed) = ${MAX_CHANGED_PAGES} then changed := null; end if;
  end if;
end $$;

create function quickstore_read(p_store uuid, p_snapshot bigint, p_token uuid, p_pages bigint[])
returns table (page bigint, bytes bytea) stable ${PLPGSQL} as $$
begin
  if quickstore_standing(p_store, p_snapshot, p_token) <> 'sound'
    or p_snapshot < (select floor from quickstore_stores where id = p_store)
  then
    raise exception 'the snapshot has gone' using errcode = '${SNAPSHOT_GONE}';
  end if;
  return query
    select wanted, latest.bytes
    from unnest(p_pages) wanted, lateral (
      select p.bytes from quickstore_pages p
      where p.store = p_store and p.page = wanted and p.version <= p_snapshot
      order by p.version desc limit 1) latest
    where latest.bytes is not null;
end $$;
`;

const HOLDING = `
create function quickstore_hold(p_store uuid, p_token uuid, p_snapshot bigint)
returns void ${PLPGSQL} as $$
begin
  -- Nothing that a transaction does before its commit need survive a crash.
  set local synchronous_commit = off;
  insert into quickstore_holds
  values (p_store, p_token, p_snapshot, clock_timestamp() + interval '${HOLD_SECONDS} seconds')
  on conflict (store, token) do update set expires_at = excluded.expires_at;
end $$;

create function quickstore_release(p_store uuid, p_token uuid) returns void ${PLPGSQL} as $$
begin
  delete from quickstore_holds where store = p_store and token = p_token;
  delete from quickstore_staged where store = p_store and token = p_token;
end $$;

create function quickstore_stage(
  p_store uuid, p_token uuid, p_snapshot bigint, p_pages bigint[], p_bytes bytea
) returns void ${PLPGSQL} as $$
begin
  perform quickstore_hold(p_store, p_token, p_snapshot);
  insert into quickstore_staged select p_store, p_token, * from quickstore_split(p_pages, p_bytes)
  on conflict (store, token, page) do update set bytes = excluded.bytes;
end $$;

create function quickstore_split(p_pages bigint[], p_bytes bytea)
returns table (page bigint, bytes bytea) immutable language sql as $$
  select page, substr(p_bytes, (n::integer - 1) * ${PAGE_BYTES} + 1, ${PAGE_BYTES})
  from unnest(p_pages) with ordinality as listed (page, n)
$$;
`;

const ALLOCATING = `
create function quickstore_lock(p_store uuid, p_wait_ms integer)
returns quickstore_stores ${PLPGSQL} as $$
declare
  v_store quickstore_stores;
begin
  perform set_config('lock_timeout', greatest(p_wait_ms, 1)::text, true);
  if current_setting('synchronous_commit') = 'off' then set local synchronous_commit = on; end if;
  select * into v_store from quickstore_stores where id = p_store for update;
  if not found then raise exception 'no store' using errcode = '${STORE_GONE}'; end if;
  return v_store;
end $$;

-- The numbers of a volume's maps are left out, so that pages can be copied to a directory as they are.
create function quickstore_extend(p_store uuid, p_from bigint, p_end bigint)
returns void ${PLPGSQL} as $$
begin
  update quickstore_stores set page_count = p_end where id = p_store;
  insert into quickstore_free (store, page)
  select p_store, page from generate_series(p_from, p_end - 1) page
  where page % ${PAGES_PER_MAP} <> ${FIRST_MAP_PAGE};
end $$;

-- Reserving only keeps transactions from choosing the same page: the commit checks it like any other.
create function quickstore_reserve(
  p_store uuid, p_token uuid, p_snapshot bigint, p_after bigint, p_count integer, p_wait_ms integer
) returns bigint[] ${PLPGSQL} as $$
declare
  v_end bigint := (quickstore_lock(p_store, p_wait_ms)).page_count;
  v_pages bigint[];
begin
  perform quickstore_hold(p_store, p_token, p_snapshot);
  loop
    v_pages := array(
      select page from quickstore_free
      where store = p_store and page > p_after and since <= p_snapshot and (holder is null
        or holder <> all (array(
          select token from quickstore_holds where store = p_store and expires_at > now())))
      order by page limit p_count);
    exit when cardinality(v_pages) > 0;
    perform quickstore_extend(p_store, v_end, greatest(v_end, p_after + 1) + p_count);
    v_end := greatest(v_end, p_after + 1) + p_count;
  end loop;
  update quickstore_free set holder = p_token where store = p_store and page = any (v_pages);
  return v_pages;
end $$;

create function quickstore_stamps(p_store uuid, p_count bigint, p_least bigint, p_wait_ms integer)
returns bigint ${PLPGSQL} as $$
declare
  v_store quickstore_stores := quickstore_lock(p_store, p_wait_ms);
  v_first bigint := greatest(v_store.next_stamp, p_least);
  v_life text := concat_ws(' ',
    extract(epoch from pg_postmaster_start_time()), pg_relation_filenode('quickstore_stores'));
begin
  if v_store.stamped_under <> v_life then
    -- At random, so that two replicas that are promoted from one state go different ways.
    v_first := v_first + (${STAMP_GAP} * (1 + 3 * random()))::bigint;
  end if;
  update quickstore_stores
  set next_stamp = v_first + p_count, stamped_under = v_life
  where id = p_store;
  return v_first;
end $$;
`;

const COMMITTING = `
-- It may be sent again with the same token. With no p_bytes, the pages are those that were staged.
-- "refusal" is null, or: conflict, lost, forgotten, unstaged.
create function quickstore_commit(
  p_store uuid, p_token uuid, p_snapshot bigint, p_snapshot_token uuid, p_touched bigint[],
  p_pages bigint[], p_bytes bytea, p_freed bigint[], p_wait_ms integer,
  out committed bigint, out refusal text, out contested bigint
) ${PLPGSQL} as $$
declare
  v_store quickstore_stores := quickstore_lock(p_store, p_wait_ms);
  v_end bigint := (select max(page) + 1 from unnest(p_pages || p_freed) page);
begin
  refusal := nullif(quickstore_standing(p_store, p_snapshot, p_snapshot_token), 'sound');
  if v_store.head > p_snapshot then
    select number into committed from quickstore_commits
    where store = p_store and number > p_snapshot and token = p_token;
    if found then refusal := null; return; end if;
    select unnest(pages) into contested from quickstore_commits
    where store = p_store and number > p_snapshot
    intersect select unnest(p_touched) limit 1;
    if found then refusal := coalesce(refusal, 'conflict'); end if;
  end if;
  if refusal is null and p_bytes is null then
    -- Counted and copied in one statement, as a release takes no lock and could come between two.
    insert into quickstore_pages select store, page, v_store.head + 1, bytes from quickstore_staged
    where store = p_store and token = p_token and page = any (p_pages)
      and cardinality(p_pages) = (
        select count(*) from quickstore_staged
        where store = p_store and token = p_token and page = any (p_pages));
    if not found then refusal := 'unstaged'; end if;
  end if;

  if refusal is null then
    committed := v_store.head + 1;
    if p_bytes is not null then
      insert into quickstore_pages
      select p_store, page, committed, bytes from quickstore_split(p_pages, p_bytes);
    end if;
    if v_end > v_store.page_count then
      perform quickstore_extend(p_store, v_store.page_count, v_end);
    end if;
    delete from quickstore_free where store = p_store and page = any (p_pages || p_freed);
    if cardinality(p_freed) > 0 then
      insert into quickstore_pages select p_store, unnest(p_freed), committed;
      insert into quickstore_free select p_store, unnest(p_freed), committed;
    end if;
    insert into quickstore_commits (store, number, token, pages)
    values (p_store, committed, p_token, p_pages || p_freed);
    update quickstore_stores set head = committed where id = p_store;
  else
    set local synchronous_commit = off;
  end if;
  perform quickstore_release(p_store, p_token);
  if clock_timestamp() > v_store.pruned_at + v_store.retention / 5 then
    perform quickstore_prune(quickstore_lock(p_store, p_wait_ms));
  end if;
end $$;

-- Raises the floor as far as the retention and the holds allow, and removes what lies below it.
create function quickstore_prune(p_store quickstore_stores) returns void ${PLPGSQL} as $$
declare
  v_floor bigint;
  v_last record;
begin
  perform quickstore_release(store, token) from quickstore_holds
  where store = p_store.id and expires_at < now();
  v_floor := greatest(p_store.floor, least(
    (select min(snapshot) from quickstore_holds where store = p_store.id),
    (select coalesce(max(number), 0) from quickstore_commits
     where store = p_store.id and number >= p_store.floor and made_at < now() - p_store.retention)));
  for v_last in
    select page, max(number) as version from quickstore_commits, unnest(pages) page
    where store = p_store.id and number > p_store.floor and number <= v_floor group by page
  loop
    delete from quickstore_pages
    where store = p_store.id and page = v_last.page and version <= v_last.version
      and (version < v_last.version or bytes is null);
  end loop;
  delete from quickstore_commits
  where store = p_store.id and number < least(v_floor, p_store.head - ${KEPT_COMMITS});
  update quickstore_stores set floor = v_floor, pruned_at = clock_timestamp() where id = p_store.id;
end $$;

create function quickstore_drop(p_name text) returns void ${PLPGSQL} as $$
declare
  v_store uuid;
begin
  delete from quickstore_stores where name = p_name returning id into v_store;
  delete from quickstore_commits where store = v_store;
  delete from quickstore_pages where store = v_store;
  delete from quickstore_free where store = v_store;
  delete from quickstore_holds where store = v_store;
  delete from quickstore_staged where store = v_store;
end $$;
`;

export const FUNCTIONS = READING + HOLDING + ALLOCATING + COMMITTING;
