-- An app goes on knowing somebody by an old NameID after their account is gone, so the row now outlives the account.
-- `user_id` is null for somebody who had no account when the table was loaded.
create table old_name_ids_next (
  app text not null,
  user_id text,
  name_id text not null,
  name_key text not null,
  primary key (app, name_key)
);
insert into old_name_ids_next (app, user_id, name_id, name_key) select app, user_id, name_id, name_key from old_name_ids;
drop table old_name_ids;
alter table old_name_ids_next rename to old_name_ids;
create unique index old_name_ids_user on old_name_ids (user_id, app);
