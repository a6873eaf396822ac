import * as Effect from "effect/Effect";
import { serve } from "../../../../src/index.ts";
import { cookieFrom, formPost } from "../../../support/sign-in.ts";
import { ORIGIN, readResponse } from "../../../support/site.ts";

/** Any request, to a site from `makeSite`. */
export const send = (site, path: string, init: object = {}) =>
  Effect.flatMap(
    site.run(serve(new Request(path.startsWith("/") ? ORIGIN + path : path, init))),
    (response: Response) =>
      Effect.promise(async () => ({
        ...(await readResponse(response)),
        cookies: response.headers.getSetCookie(),
      })),
  );

/** Posts the form, and gives the header of the session that it starts. */
export const signIn = (site, path: string, username: string, password: string) =>
  Effect.map(send(site, path, formPost(username, password)), ({ cookies, status }) => {
    if (status !== 303) throw new Error(`Signing in gave ${status}`);
    return cookieFrom(cookies[0]);
  });

export const statusOf = (site, path: string, headers?: Record<string, string>) =>
  Effect.map(site.get(path, headers), ({ status }) => status);
