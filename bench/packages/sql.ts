/** The packages' tables, and every statement on them. Rows that are read together are clustered. */

export const TABLES = `
  create table section (id integer primary key, name text not null unique);
  create table maintainer (id integer primary key, name text not null unique);
  create table pkg (id integer primary key, name text not null unique, version text, hash text, description text,
    homepage text, size integer, installed_size integer, section integer, maintainer integer);
  create index pkg_section on pkg (section, installed_size);
  create table tag (pkg integer, n integer, tag text, primary key (pkg, n)) without rowid;
  create table dep (pkg integer, n integer, kind text, alternatives integer, target integer, version text,
    primary key (pkg, n)) without rowid;
  create index dep_target on dep (target);`;

export const WORD_TABLES = `
  create table word (id integer primary key, name text not null unique);
  create table word_pkg (word integer, pkg integer, primary key (word, pkg)) without rowid;`;

/** In place of those. It keeps no second copy of the text, and no positions. */
export const FTS5_TABLES = `
  create virtual table pkg_text using fts5 (description, content = pkg, content_rowid = id, detail = none,
    columnsize = 0);`;

const reachedBy = (from: string, to: string): string => `
  with recursive reached (id) as (
    select id from pkg where name = ?
    union select dep.${to} from reached join dep on dep.${from} = reached.id)
  select name from reached cross join pkg using (id)`;

export const STATEMENTS = {
  section: 'select id from section where name = ?',
  maintainer: 'select id from maintainer where name = ?',
  word: 'select id from word where name = ?',
  pkg: 'select id from pkg where name = ?',
  hash: 'select id, hash from pkg where name = ?',
  name: 'select name from pkg where id = ?',
  names: 'select name from pkg',
  description: 'select description from pkg where id = ?',
  descriptions: 'select description from pkg',
  lastId: 'select max(id) from pkg',
  addSection: 'insert into section (name) values (?)',
  addMaintainer: 'insert into maintainer (name) values (?)',
  addWord: 'insert into word (name) values (?)',
  addPkg: 'insert into pkg values (null, ?, ?, ?, ?, ?, ?, ?, ?, ?)',
  addTag: 'insert into tag values (?, ?, ?)',
  addDep: 'insert into dep values (?, ?, ?, ?, ?, ?)',
  addWordPkg: 'insert into word_pkg values (?, ?)',
  changePkg: `update pkg set version = ?, hash = ?, description = ?, homepage = ?, size = ?,
    installed_size = ?, section = ?, maintainer = ? where id = ?`,
  dropPkg: 'delete from pkg where id = ?',
  dropTags: 'delete from tag where pkg = ?',
  dropDeps: 'delete from dep where pkg = ?',
  dropWordPkg: 'delete from word_pkg where word = (select id from word where name = ?) and pkg = ?',
  deps: `select kind, alternatives, target.name, dep.version from pkg join dep on dep.pkg = pkg.id
    join pkg target on target.id = dep.target where pkg.name = ? order by n`,
  closure: reachedBy('pkg', 'target'),
  reverseClosure: reachedBy('target', 'pkg'),
  // A row for each package crosses into JavaScript in half the time that a row for each edge takes.
  edges: 'select pkg, json_group_array(target) from dep group by pkg',
  search: `select name from word_pkg rarer cross join word_pkg commoner cross join pkg
    where rarer.word = (select id from word where name = ?) and commoner.word = (select id from word where name = ?)
    and commoner.pkg = rarer.pkg and pkg.id = rarer.pkg`,
  addText: 'insert into pkg_text (rowid, description) values (?, ?)',
  dropText: `insert into pkg_text (pkg_text, rowid, description) values ('delete', ?, ?)`,
  searchText:
    'select name from pkg_text join pkg on pkg.id = pkg_text.rowid where pkg_text match ?',
  scan: 'select name from pkg where instr(description, ?)',
  sections: `select name || ' ' || (select coalesce(sum(installed_size), 0) from pkg where section = section.id)
    from section`,
  entries: `select pkg.name, section.name, maintainer.name, version, hash, description, homepage, size, installed_size,
    (select json_group_array(tag order by n) from tag where pkg = pkg.id)
    from pkg join section on section.id = section join maintainer on maintainer.id = maintainer`,
  dependants: `select distinct target.name, pkg.name from dep join pkg on pkg.id = dep.pkg
    join pkg target on target.id = dep.target`,
  words: `select word.name, pkg.name from word_pkg join word on word.id = word join pkg on pkg.id = pkg`,
};
