import { once } from 'node:events';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { Response } from 'express';
import type { Context } from '../../platform/settings/settings.js';
import { isRefusalOf, Refusal } from '../../platform/util/refusal.js';
import { MINUTE } from '../../platform/util/time.js';
import { type Cookie, cookieFor } from '../http/cookies.js';
import { recordFailure } from '../http/failures.js';
import { render } from '../http/pages.js';
import type { Download, PageResponse, View } from './route.js';

const SUCCESS = 'success';

function successCookie({ settings }: Context): Cookie {
  return cookieFor(settings.url, SUCCESS);
}

/** The message that the previous request left. It is sealed, so that nobody else can put words on our page. */
function takeSuccess(context: Context, response: Response): string | undefined {
  const sealed = successCookie(context).read(response.req);
  if (!sealed) return undefined;
  successCookie(context).clear(response);
  try {
    return context.vault.open(SUCCESS, sealed).toString();
  } catch {
    return undefined;
  }
}

async function download(response: Response, { filename, content }: Download): Promise<void> {
  if (typeof content === 'string' || content instanceof Uint8Array) {
    response.attachment(filename).end(content);
    return;
  }
  const stream = Readable.from(content);
  // A refusal before the first bytes still gets its page.
  await once(stream, 'readable');
  await pipeline(stream, response.attachment(filename));
}

export async function sendPageResponse(context: Context, response: Response, result: PageResponse): Promise<void> {
  if ('view' in result) {
    const { view, ...locals } = result;
    render(response, view, { success: takeSuccess(context, response), ...locals });
  } else if ('to' in result) {
    if (result.success) {
      successCookie(context).set(response, context.vault.seal(SUCCESS, result.success.slice(0, 900)), MINUTE);
    }
    response.redirect(303, result.to);
  } else {
    await download(response, result);
  }
}

/** The page of a refused form, to show again. The refusal is audited, unless it was only a slip in the form. */
export async function withRefusal(context: Context, response: Response, view: View, refusal: Refusal): Promise<View> {
  if (refusal.code !== 'form.invalid') await recordFailure(context, response, refusal);
  response.status(refusal.status);
  return { refusal, ...view };
}

/** Runs a form that needs no session. After a refusal that the user can correct, `ask` gives the form again. */
export async function orAskAgain(
  context: Context,
  response: Response,
  submit: () => Promise<View>,
  ask: () => View | Promise<View>,
): Promise<View> {
  try {
    return await submit();
  } catch (error) {
    const canCorrect = error instanceof Refusal && (error.field || isRefusalOf(error, 'passkey'));
    if (!canCorrect) throw error;
    return withRefusal(context, response, await ask(), error);
  }
}
