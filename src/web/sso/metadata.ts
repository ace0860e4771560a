import { pipeline } from 'node:stream/promises';
import { Router } from 'express';
import { PATHS } from '../../platform/settings/addresses.js';
import type { Context } from '../../platform/settings/settings.js';
import { codeOf } from '../../platform/util/refusal.js';
import { ownMetadata } from '../../protocols/metadata/publish.js';
import { documentOf } from '../../trust/fabrics/copies.js';
import { fabricPath, publishedFabric } from '../../trust/fabrics/published.js';

const SAML_METADATA = 'application/samlmetadata+xml';

/** Our own metadata in both forms, and the fabrics that we publish. */
export function metadataRoutes(context: Context): Router {
  const { store } = context;
  return Router()
    .get(PATHS.metadata, async (_request, response) => {
      response.type(SAML_METADATA).send(await ownMetadata(context, 'saml'));
    })
    .get(PATHS.adfsMetadata, async (_request, response) => {
      response.type(SAML_METADATA).send(await ownMetadata(context, 'adfs'));
    })
    .get(fabricPath(':name'), async (request, response) => {
      const fabric = await publishedFabric(store, String(request.params.name));
      const { summary } = fabric;
      response.set({ etag: `"${summary.digest}"`, 'cache-control': 'no-cache' });
      if (request.fresh) return void response.status(304).end();
      response.set({ 'content-type': SAML_METADATA, 'content-length': String(summary.byteCount) });
      await pipeline(documentOf(store.read, fabric), response).catch((error: unknown) => {
        if (codeOf(error) !== 'ERR_STREAM_PREMATURE_CLOSE') throw error;
      });
    });
}
