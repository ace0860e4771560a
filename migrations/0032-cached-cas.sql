-- The CAs that systems have sent, which lie between their certificates and an entry of `systemAuthorities`.
create table cached_cas (
  id text primary key,
  certificate text not null
);
