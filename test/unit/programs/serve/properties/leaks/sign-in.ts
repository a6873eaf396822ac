import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import {
  cookieNameOf,
  encodeSession,
  passwordTagOf,
} from "../../../../../../src/domain/credentials/session-cookie.ts";
import {
  AuthVerifier,
  defaultAuthLayer,
  hashPassword,
  signLink,
} from "../../../../../../src/index.ts";
import {
  accessKey,
  accessStandIn,
  assertion,
  AUD,
  NAVIGATE,
  TEAM,
} from "../../../../../support/sign-in.ts";
import { basic, sha256 } from "../../../../../support/site.ts";

/**
 * A way to sign in. Each `auth` rule has a `secret` of its own, and the generated visitor holds at
 * most one of them. To test a new way, add an entry to `signIns`.
 */
interface SignIn {
  /** The rule's keys. They let in the holder of `secret`, and `OWNER` too. */
  keys(secret: string): object;
  /** The secrets and bindings that those keys name. */
  env?(secret: string): object;
  /** What the holder adds to a request for `path`, which is decoded and has `basePath`. */
  present(
    secret: string,
    path: string,
    host: string,
    world,
  ): Promise<{ headers?: object; query?: string; path?: string }>;
  /** Whether the holder may read a file under the rule. Default: every one. */
  opens?(path: string, world, rule): boolean;
}

/** Every rule lets the owner in. The owner's visits fill the caches before the visitor comes. */
export const OWNER = basic("owner", "owner");
const owner = { username: "owner", passwordSha256: sha256("owner") };

export const SECRETS = ["S0", "S1", "S2", "S3", "S4", "S5", "S6", "S7"];
const hashes = {};
for (const secret of SECRETS) hashes[secret] = await hashPassword(secret, { iterations: 1 });

const withPassword = async (secret: string) => ({ headers: basic("u", secret) });

/** Every rule with a sign-in page has this key and the same user name. Only the passwords differ. */
const SESSION_KEY = "one key for every rule";

async function withSession(record: string, host: string, username = "u") {
  const passwordTag = await passwordTagOf(username, record, SESSION_KEY);
  const value = await encodeSession({ username, signedInAt: 0, passwordTag }, host, SESSION_KEY);
  const cookie = `${await cookieNameOf("any rule", SESSION_KEY)}=${value}`;
  return { headers: { cookie, "sec-fetch-mode": NAVIGATE["sec-fetch-mode"] } };
}

const signingKey = accessKey("key");
export const accessTeam = accessStandIn(signingKey);
const tokens = {};
for (const secret of SECRETS) {
  tokens[secret] = signingKey.token({ email: `${secret}@example.com` }, {}, 0);
  accessTeam.identities.set(tokens[secret], { groups: [{ name: secret }] });
}
const withAccess = (allow: (secret: string) => string): SignIn => ({
  keys: (secret) => ({ users: [owner], access: { team: TEAM, aud: AUD, allow: [allow(secret)] } }),
  present: async (secret) => ({ headers: assertion(tokens[secret]) }),
});

/** The visitor's own check opens the rule's folders, but not all of the files in them. */
const byPath = {
  present: async (secret: string) => ({ headers: { "x-secret": secret } }),
  opens: (path: string) => !/(?:README\.\w+|pin\.txt|admin\.js|\/staff\/\w+\.html)$/.test(path),
};
const holdsSecret = (secret: unknown, request: Request, path: string) =>
  request.headers.get("x-secret") === secret && byPath.opens(path);

/** Named after folders and hosts, but for letter case or a dot. */
export const USERS = ["dl", "DL", "staff", "staff.html", "t", "files"];

const withLinks = {
  keys: (secret: string) => ({ users: [owner], signingKeyEnv: secret, revokedLinks: ["old"] }),
  env: (secret: string) => ({ [secret]: secret.repeat(16) }),
};

function linkOf(secret: string, path: string, { visitor }, folder = false) {
  const { host, name } = visitor.link;
  const key = secret.repeat(16);
  return signLink({
    path,
    folder,
    key,
    expires: 9e9,
    name,
    host: host === "own" ? visitor.host : host,
  });
}

function isLinkValid({ options, visitor: { host, link } }) {
  const isPreview = options.releases?.previewHost && host.endsWith(".preview.test");
  return link.name !== "old" && (link.host ? ["own", host].includes(link.host) : !isPreview);
}

/** The built-in AuthVerifier, which also knows `custom`. */
export const authVerifier = (env) =>
  Layer.effect(
    AuthVerifier,
    Effect.map(AuthVerifier, (inner) => ({
      ...inner,
      verify: (attempt) =>
        holdsSecret(attempt.guard.custom, attempt.request, attempt.path)
          ? Effect.succeed("allowed")
          : inner.verify(attempt),
    })),
  ).pipe(Layer.provide(defaultAuthLayer(env)));

export const signIns: Record<string, SignIn> = {
  passwordSha256: {
    keys: (secret) => ({ users: [owner, { username: "u", passwordSha256: sha256(secret) }] }),
    present: withPassword,
  },
  passwordEnv: {
    keys: (secret) => ({ users: [owner, { username: "u", passwordEnv: secret }] }),
    env: (secret) => ({ [secret]: secret }),
    present: withPassword,
  },
  passwordHash: {
    keys: (secret) => ({ users: [owner, { username: "u", passwordHash: hashes[secret] }] }),
    present: withPassword,
  },
  usersKv: {
    keys: (secret) => ({ users: [owner], usersKv: secret, rateLimit: "LIMITER" }),
    env: (secret) => ({
      [secret]: { ...memoryKv(), get: async () => hashes[secret] },
      LIMITER: { limit: async () => ({ success: true }) },
    }),
    present: withPassword,
  },
  verify: {
    keys: (secret) => ({ verify: ({ password }) => password === secret || password === "owner" }),
    present: withPassword,
  },
  session: {
    keys: (secret) => ({ ...signIns.passwordSha256.keys(secret), sessionKeyEnv: "SESSION" }),
    env: () => ({ SESSION: SESSION_KEY }),
    present: (secret, _, host) => withSession(sha256(secret), host),
  },
  kvSession: {
    keys: (secret) => ({
      ...signIns.usersKv.keys(secret),
      sessionKeyEnv: "SESSION",
      sessionMaxAge: 9999,
    }),
    env: (secret) => ({ ...signIns.usersKv.env(secret), SESSION: SESSION_KEY }),
    present: (secret, _, host) => withSession(hashes[secret], host),
  },
  accessEmail: withAccess((secret) => `${secret}@example.com`),
  accessGroup: withAccess((secret) => `group:${secret}`),
  authorize: {
    ...byPath,
    keys: (secret) => ({
      users: [owner],
      authorize: ({ request, path }) => holdsSecret(secret, request, path),
    }),
  },
  custom: { ...byPath, keys: (secret) => ({ users: [owner], custom: secret }) },
  /** The visitor's password is right, but the rule allows only the owner. */
  unlistedUser: {
    keys: (secret) => ({ ...signIns.session.keys(secret), allowUsers: ["owner"], home: "/dl/" }),
    env: (secret) => signIns.session.env(secret),
    present: (...asked) => signIns.session.present(...asked),
    opens: () => false,
  },
  /** For a rule whose `source` or `host` has `:user`. Every user has the password. */
  ownFolder: {
    keys: (secret) => ({
      users: [owner, ...USERS.map((username) => ({ username, passwordSha256: sha256(secret) }))],
      sessionKeyEnv: "SESSION",
      allowUsers: [":user", "owner"],
      home: "/:user/",
    }),
    env: () => ({ SESSION: SESSION_KEY }),
    present: async (secret, _, host, { visitor: { user, hasSession } }) =>
      hasSession ? withSession(sha256(secret), host, user) : { headers: basic(user, secret) },
    opens: (path, { options, visitor }, rule) => {
      const page = options.cleanUrls ? path.replace(/\.(?:html|txt|md|json)(?:\.gz)?$/, "") : path;
      return (
        (rule.host?.includes(":user") ? visitor.host.split(".")[0] : page.split("/")[1]) ===
        visitor.user
      );
    },
  },
  /** The visitor has a link to each path that is asked for. */
  fileLinks: {
    ...withLinks,
    present: async (secret, path, _, world) => ({
      query: (await linkOf(secret, path, world)).split("?")[1],
    }),
    opens: (_, world) => isLinkValid(world),
  },
  /** The visitor has a link to one folder, and tries its token in other folders too. */
  folderLink: {
    ...withLinks,
    async present(secret, path, _, world) {
      const own = (world.options.basePath ?? "") + world.visitor.link.folder;
      const token = (await linkOf(secret, own, world, true)).slice(own.length);
      const folder = path.startsWith(own) ? own : path.replace(/[^/]*$/, "");
      return { path: folder + token + path.slice(folder.length) };
    },
    opens: (path, world) =>
      isLinkValid(world) && path.startsWith(world.visitor.link.folder.replace("/via", "")),
  },
  /** The visitor has a link to the one page of every folder, and to no file. */
  listingLinks: {
    keys: (secret) => ({ users: [owner], signingKeyEnv: secret }),
    env: (secret) => ({ [secret]: secret.repeat(16) }),
    present: async (key, path) =>
      path.endsWith("/")
        ? { query: (await signLink({ path, key: key.repeat(16), expires: 9e9 })).split("?")[1] }
        : {},
    // A page may answer for the folder, as its index file or as a fallback.
    opens: (path) => path.endsWith(".html"),
  },
};

export function memoryKv() {
  const entries = new Map();
  return {
    get: async () => null,
    async getWithMetadata(key: string) {
      const { value, metadata = null } = entries.get(key) ?? {};
      return { value: value ? new Response(value).body : null, metadata };
    },
    put: async (key: string, value, { metadata }) => void entries.set(key, { value, metadata }),
    delete: async (key: string) => void entries.delete(key),
    list: async () => ({ keys: [], list_complete: true }),
  };
}
