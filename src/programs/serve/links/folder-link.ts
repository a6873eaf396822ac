// A folder link has its token in the path, so that relative links keep it. The token is taken out
// before the server sees the request, and put back into a redirect. No rule, hook or log meets it.
import * as Effect from "effect/Effect";
import * as References from "effect/References";
import type { FolderLinkUrl, SignedLink } from "../../../domain/credentials/signed-link.ts";
import {
  collapseSlashes,
  decodePath,
  encodePath,
  stripBasePath,
} from "../../../domain/http/path.ts";
import { notFound } from "../../../domain/http/refusal.ts";
import type { AuthAttempt } from "../../../services/auth-verifier.ts";
import type { FolderLink, Site } from "../../../services/site.ts";
import { nfc } from "../../../support/text.ts";
import { guardsOf } from "../../access.ts";
import type { RequestContext, ServeFailure } from "../context.ts";
import type { Outcome } from "../find/find.ts";
import { parseRequest } from "../request.ts";
import { challengeOrFail } from "../sign-in/challenge.ts";
import { linkScopeOf, targetsOf } from "./link-scope.ts";

const linkHeaders = { "x-robots-tag": "noindex", "referrer-policy": "no-referrer" };

/** Answers a request whose URL has a token, by way of `serve`, which gets it without the token. */
export function serveFolderLink<R>(
  request: Request,
  found: FolderLinkUrl,
  serve: (request: Request, link: SignedLink) => Effect.Effect<Response, never, R>,
): Effect.Effect<Response, never, R> {
  const { link, urlWithoutToken, lacksSlash } = found;
  if (lacksSlash) {
    const { pathname, search } = new URL(request.url);
    const location = `${collapseSlashes(pathname)}/${search}`;
    return Effect.succeed(
      new Response(null, {
        status: 308,
        headers: { ...linkHeaders, location, "x-content-type-options": "nosniff" },
      }),
    );
  }
  return serve(new Request(urlWithoutToken, request), link).pipe(
    Effect.map((response) => withTokenKept(response, found)),
    // Cloudflare adds the request's URL to each line of the log.
    Effect.provideService(References.MinimumLogLevel, "Error"),
  );
}

/** Adds the headers that keep the token private, and puts it into a redirect within the folder. */
function withTokenKept(
  response: Response,
  { link, token, urlWithoutToken }: FolderLinkUrl,
): Response {
  const { headers } = response;
  for (const [name, value] of Object.entries(linkHeaders)) headers.set(name, value);
  const location = headers.get("location");
  if (location === null || !URL.canParse(location, urlWithoutToken)) return response;
  const { host, origin, pathname, search, hash } = new URL(location, urlWithoutToken);
  const path = decodePath(pathname);
  if (host !== new URL(urlWithoutToken).host || typeof path !== "string") return response;
  const below = stripBasePath(path, nfc(link.path).slice(0, -1));
  if (below === undefined) return response;
  const withToken = encodePath(link.path) + token + encodePath(below || "/") + search + hash;
  headers.set("location", URL.canParse(location) ? origin + withToken : withToken);
  return response;
}

/** The folder, and those whose files a rewrite or an alias shows in its place. */
function foldersShownAt(site: Site, folder: string, url: string): FolderLink["folders"] {
  // A rule that keeps a file's name maps the whole folder. One that names a fixed page does not.
  const name = "any-name";
  const paths = [...targetsOf(site, folder + name, url), site.aliasTarget?.(folder + name)?.path];
  const shown = paths.flatMap((path) =>
    path?.endsWith(`/${name}`) ? path.slice(0, -name.length) : [],
  );
  // A rule such as `/de/*path` to `/*path` leads to a parent, and so to every sibling.
  return [folder, ...shown.filter((one) => !folder.startsWith(one))];
}

/** The site as the holder of a link sees it. Its listings start at the link's folder. */
export function withFolderLink(site: Site, link: SignedLink, request: Request): Site {
  const { settings, renderer } = site;
  const { basePath, listings } = settings;
  const folder = stripBasePath(nfc(link.path), basePath);
  if (folder === undefined) return site;
  const folders = foldersShownAt(site, folder, request.url);
  const folderAround = (path: string): string | undefined =>
    folders.find((one) => path.startsWith(one));
  // A request through an alias must pass the rule of the alias's whole target, too.
  const aliased = site.aliasTarget?.(folder) && parseRequest(request, basePath).path;
  const aliasFolder = aliased && site.aliasTarget?.(aliased)?.folder;
  return {
    ...site,
    folderLink: {
      link,
      folders,
      covers: (path) => folderAround(path) !== undefined || path === aliasFolder,
    },
    // The cached page leads up to folders that the link does not open.
    settings: { ...settings, listings: listings && { ...listings, maxAge: 0 } },
    renderer: {
      ...renderer,
      version: `${renderer.version}/from ${folder}`,
      listing(listing, format) {
        const top = folderAround(listing.path.slice(basePath.length)) ?? "/";
        const fromTop = { ...listing, basePath: basePath + top.slice(0, -1), canSignOut: false };
        return renderer.listing(fromTop, format);
      },
    },
  };
}

/** Fails unless a rule accepts the link. The folder's own rule is asked first, and gives the refusal. */
const checkLink = Effect.fnUntraced(function* ({
  site,
  request,
}: RequestContext): Effect.fn.Return<void, ServeFailure> {
  if (site.folderLink === undefined) return yield* Effect.fail(notFound);
  const { folders } = site.folderLink;
  const [path] = folders;
  const link = linkScopeOf(site, request)?.(path);
  const ownRules = folders.flatMap((folder) => guardsOf(site, folder, request.url));
  const byKey = new Map<string, AuthAttempt>();
  for (const guard of [...ownRules, ...site.settings.rules.auth]) {
    if (guard.signingKeyEnv !== undefined && !byKey.has(guard.signingKeyEnv))
      byKey.set(guard.signingKeyEnv, { guard, path, link, request: new Request(request.url) });
  }
  for (const attempt of byKey.values()) {
    const visitor = yield* site.verifier.identify?.(attempt) ?? Effect.undefined;
    if (typeof visitor === "object" && visitor.by === "link") return;
  }
  const [first] = byKey.values();
  if (first === undefined) return yield* Effect.fail(notFound);
  const attempt = { ...first, request: request.raw };
  return yield* Effect.fail({ _tag: "NotLetIn", attempt, verdict: "forbidden" } as const);
});

/**
 * Runs `finding` only for a valid link, even if the file is public. A made-up token would otherwise
 * be a way past whatever guards a path in front of the server.
 */
export const ifLinkIsValid = (
  context: RequestContext,
  finding: Effect.Effect<Outcome>,
): Effect.Effect<Outcome> =>
  Effect.matchCauseEffect(checkLink(context), {
    onSuccess: () => finding,
    onFailure: (cause) =>
      Effect.map(Effect.exit(challengeOrFail(context, cause)), (result) => ({
        result,
        vary: [],
        guards: [],
      })),
  });
