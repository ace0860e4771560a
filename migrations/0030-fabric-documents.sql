-- Names the fabric's rows in fabric_parts. It changes with every reload, while "copy" stays when few members changed.
alter table fabrics add column document text not null default '';
update fabrics set document = copy;
