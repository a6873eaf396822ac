// The SHA-256 of bytes that arrive in pieces. Web Crypto has none, so each runtime's own is used.
import * as Hex from "effect/encoding/Hex";

export interface Hasher {
  readonly update: (bytes: Uint8Array) => Promise<void>;
  /** In hex. */
  readonly digest: () => Promise<string>;
}

interface Runtime {
  readonly crypto: {
    readonly DigestStream?: new (algorithm: string) => WritableStream<Uint8Array> & {
      readonly digest: Promise<ArrayBuffer>;
    };
  };
  readonly process: {
    getBuiltinModule(name: "node:crypto"): {
      createHash(algorithm: string): { update(bytes: Uint8Array): void; digest(as: "hex"): string };
    };
  };
}

export function makeHasher(): Hasher {
  const runtime = globalThis as unknown as Runtime;
  if (runtime.crypto.DigestStream === undefined) {
    const hash = runtime.process.getBuiltinModule("node:crypto").createHash("sha256");
    return {
      update: async (bytes) => void hash.update(bytes),
      digest: async () => hash.digest("hex"),
    };
  }
  const stream = new runtime.crypto.DigestStream("SHA-256");
  const writer = stream.getWriter();
  return {
    update: (bytes) => writer.write(bytes),
    digest: () => writer.close().then(async () => Hex.encode(new Uint8Array(await stream.digest))),
  };
}

export async function sha256OfStream(
  body: ReadableStream<Uint8Array>,
  signal: AbortSignal,
): Promise<string> {
  const { update, digest } = makeHasher();
  await body.pipeTo(new WritableStream({ write: update }), { signal });
  return digest();
}
