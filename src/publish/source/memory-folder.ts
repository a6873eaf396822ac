// The Folder of a runtime without Node, such as a Worker. It has no disk, and cannot make Brotli.
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import { crc32 } from "../../support/crc32.ts";
import { sha256Hex } from "../../support/digest.ts";
import { streamOf } from "../../support/streams.ts";
import { FolderError } from "../errors.ts";
import { makeHasher } from "../hasher.ts";
import { type Content, Folder, readGiven } from "./folder.ts";

/** Only the S3 target needs a part's MD5, and that needs Node. */
const contentOf = (bytes: Uint8Array, modified: number): Effect.Effect<Content> =>
  Effect.map(sha256Hex(bytes as Uint8Array<ArrayBuffer>), (sha256) => ({
    size: bytes.length,
    modified,
    sha256,
    parts: [{ size: bytes.length, md5: "", read: () => Effect.succeed(bytes) }],
  }));

const through = (bytes: Uint8Array, transform: CompressionStream): ReadableStream<Uint8Array> =>
  (streamOf(bytes) as ReadableStream).pipeThrough(transform);

async function holds(gzipped: Uint8Array, original: Content): Promise<boolean> {
  const hasher = makeHasher();
  let size = 0;
  for await (const chunk of through(gzipped, new DecompressionStream("gzip"))) {
    // A small file can unpack to any size.
    if ((size += chunk.length) > original.size) return false;
    await hasher.update(chunk);
  }
  return (await hasher.digest()) === original.sha256;
}

const memoryFolder: Folder["Service"] = {
  openFolder: () =>
    new FolderError({
      message: "Only Node can read a folder. Give the source as an object of files.",
    }),
  encodings: ["gzip"],
  open: Effect.fnUntraced(function* (file) {
    const { bytes, modified } = yield* readGiven(file);
    return { ...(yield* contentOf(bytes, modified)), version: file.version };
  }),
  etags: (jobs) => Effect.succeed(jobs.map(() => undefined)),
  crc32,
  compress: Effect.fnUntraced(function* ({ parts, modified, sha256 }) {
    const packed = through(yield* parts[0].read(), new CompressionStream("gzip"));
    const bytes = new Uint8Array(yield* Effect.promise(() => new Response(packed).arrayBuffer()));
    return { ...(yield* contentOf(bytes, modified)), copyOf: sha256 };
  }),
  unpacksTo: (copy, encoding, original) =>
    encoding === "gzip"
      ? Effect.flatMap(Effect.orDie(copy.parts[0].read()), (bytes) =>
          Effect.promise(() => holds(bytes, original).catch(() => false)),
        )
      : Effect.succeed(true),
};

/** Provides this Folder, unless Node's entry point or the command line has provided the disk. */
export const withFolder = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
): Effect.Effect<A, E, Exclude<R, Folder>> =>
  Effect.flatMap(Effect.serviceOption(Folder), (given) =>
    Effect.provideService(
      effect,
      Folder,
      Option.getOrElse(given, () => memoryFolder),
    ),
  );
