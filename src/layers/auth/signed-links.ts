import * as Effect from "effect/Effect";
import { isValidLink, readLinkSignature } from "../../domain/credentials/signed-link.ts";
import { decodePath, splitUrl } from "../../domain/http/path.ts";
import type { AuthAttempt, Identification } from "../../services/auth-verifier.ts";

/** Knows a visitor by a URL that is signed with `key`. */
export const identifyByLink =
  (key: string) =>
  ({ request }: AuthAttempt): Identification =>
    Effect.clockWith((clock) => {
      const link = readLinkSignature(request.url);
      // A link is signed for the requested path, wherever a rewrite or an index file then leads.
      const path = link && decodePath(splitUrl(request.url).pathname);
      if (link === undefined || typeof path !== "string") return Effect.undefined;
      const now = clock.currentTimeMillisUnsafe();
      return Effect.promise(async () =>
        (await isValidLink(link, path, key, now)) ? { name: "", by: "link" } : undefined,
      );
    });
