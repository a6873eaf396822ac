import * as Effect from "effect/Effect";
import { isValidLink, readLinkSignature } from "../../domain/credentials/signed-link.ts";
import { decidesByPath } from "../../domain/config/topics/auth.ts";
import { decodePath, splitUrl } from "../../domain/http/path.ts";
import type { AuthVerifier } from "../../services/auth-verifier.ts";

/** Lets in a request whose URL is signed with `key`. While the key is unset, no link is valid. */
export const signedLinkVerifier = (key: string | undefined): AuthVerifier["Service"] => ({
  verify: ({ guard, request, path }) =>
    Effect.clockWith((clock) => {
      const link = readLinkSignature(request.url);
      if (link === undefined) return Effect.succeed("unauthenticated");
      // A link is signed for the requested path. Under a rule that decides by path, `path` may be
      // another one, such as an index file or a rewrite's target.
      const signedPath = decidesByPath(guard) ? decodePath(splitUrl(request.url).pathname) : path;
      if (key === undefined || typeof signedPath !== "string") return Effect.succeed("forbidden");
      const now = clock.currentTimeMillisUnsafe();
      return Effect.promise(async () =>
        (await isValidLink(link, signedPath, key, now)) ? "allowed" : "forbidden",
      );
    }),
});
