import { hashPassword, signLink } from "../../../../../../src/index.ts";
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
  present(secret: string, path: string): Promise<{ headers?: object; query?: string }>;
  /** Whether the holder may read a file under the rule. Default: every one. */
  opens?(path: string): boolean;
}

/** Every rule lets the owner in. The owner's visits fill the caches before the visitor comes. */
export const OWNER = basic("owner", "owner");
const owner = { username: "owner", passwordSha256: sha256("owner") };

export const SECRETS = ["S0", "S1", "S2", "S3", "S4", "S5", "S6", "S7"];
const hashes = {};
for (const secret of SECRETS) hashes[secret] = await hashPassword(secret, { iterations: 1 });

const withPassword = async (secret: string) => ({ headers: basic("u", secret) });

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
  /** The visitor has a link to every folder and to no file. */
  folderLinks: {
    keys: (secret) => ({ users: [owner], signingKeyEnv: secret }),
    env: (secret) => ({ [secret]: secret }),
    present: async (key, path) =>
      path.endsWith("/")
        ? { query: (await signLink({ path, key, expires: 9e9 })).split("?")[1] }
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
