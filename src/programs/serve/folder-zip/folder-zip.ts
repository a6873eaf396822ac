// `?format=zip`: all that the visitor may read below a directory, as one zip of known length.
import * as Effect from "effect/Effect";
import { REVALIDATE } from "../../../domain/http/cache-control.ts";
import { attachment, nameAsStored } from "../../../domain/http/content-headers.ts";
import type { HeaderMap } from "../../../domain/http/header-text.ts";
import { asksForHtml } from "../../../domain/http/negotiation.ts";
import { planObject, type ReadConditions } from "../../../domain/http/object-plan.ts";
import { lastSegment } from "../../../domain/http/path.ts";
import { contentRange } from "../../../domain/http/ranges.ts";
import { crc32Of, dateOf } from "../../../domain/storage/file-facts.ts";
import { layOut } from "../../../domain/zip/layout.ts";
import { entryNames, safeSegment } from "../../../domain/zip/names.ts";
import type { ZipPart } from "../../../services/renderer.ts";
import type { Site } from "../../../services/site.ts";
import { crc32 } from "../../../support/crc32.ts";
import { shortDigest } from "../../../support/digest.ts";
import { nfc, utf8 } from "../../../support/text.ts";
import type { RequestContext, ServeFailure } from "../context.ts";
import type { GeneratedAnswer } from "../find/answer.ts";
import type { TreeEntry } from "../walk/walk.ts";
import { findContents, type Stretch } from "./parts.ts";
import { zipBody, type ZipItem } from "./zip-body.ts";

/** Raise this with any change to a zip's bytes, so that no download resumes across the change. */
const ZIP_VERSION = 1;

type ZipReply = Pick<GeneratedAnswer, "status" | "headers" | "body" | "plan">;

/** Undefined if the directory has no listing. */
export const zipFolder: (
  context: RequestContext,
  directory: string,
  asked: Stretch & { readonly maxFiles: number },
  conditions: ReadConditions,
) => Effect.Effect<GeneratedAnswer | undefined, ServeFailure> = Effect.fnUntraced(
  function* (context, directory, asked, conditions) {
    const contents = yield* findContents(context, directory, asked, asked.maxFiles);
    if (contents === undefined) return undefined;
    const reply = yield* "parts" in contents
      ? partsReply(context, contents.parts)
      : zipReply(context, contents.entries, asked.part, conditions);
    return { _tag: "Generated", path: directory, isPrivate: contents.isPrivate, ...reply };
  },
);

/** The name of the requested folder, or for the top of a site, its host. */
const folderName = ({ site, request }: RequestContext): string =>
  nfc(lastSegment(`${site.settings.basePath}${request.path}`.slice(0, -1))) ||
  new URL(request.url).hostname;

function notIncluded(names: ReadonlyArray<string>): Uint8Array {
  const lines = [
    "The site lists these, but this zip does not have them. Each is a folder with a page of its own,",
    "needs another sign-in, or leads to another address. Open them on the site.",
    "",
    ...names.map((name) => name.replace(/[\0-\x1f]/g, "_")),
  ];
  return utf8(`${lines.join("\n")}\n`);
}

function zipItems(
  { settings }: Site,
  entries: ReadonlyArray<TreeEntry>,
  top: string,
  partSuffix: string,
): Array<ZipItem> {
  const files = entries.flatMap((entry): Array<ZipItem> => {
    if (entry._tag !== "File") return [];
    const { object } = entry;
    const name = nameAsStored(entry.name, object.httpMetadata?.contentEncoding);
    const { key, etag, size } = object;
    const modified = dateOf(object, settings.modified);
    return [{ name, size, modified, crc32: crc32Of(object), content: { key, etag } }];
  });
  // The same files must always give the same bytes, so nothing is dated by the clock.
  const newest = files.reduce((time, { modified }) => Math.max(time, modified.getTime()), 0);
  const madeHere = (name: string, content: Uint8Array = new Uint8Array()): ZipItem => ({
    name,
    size: content.length,
    modified: new Date(newest),
    crc32: crc32(content),
    content,
  });

  const included = entries.filter(({ _tag }) => _tag === "File" || _tag === "Folder");
  const emptyFolders = included.filter(
    ({ _tag, name }, index) => _tag === "Folder" && !included[index + 1]?.name.startsWith(name),
  );
  const leftOut = entries.flatMap(({ _tag, name }) =>
    _tag === "Closed" || _tag === "FolderWithIndex" ? [name] : [],
  );
  const items = [
    ...files,
    ...emptyFolders.map(({ name }) => madeHere(name)),
    ...(leftOut.length > 0
      ? [madeHere(`NOT-INCLUDED${partSuffix}.txt`, notIncluded(leftOut))]
      : []),
  ];
  if (items.length === 0) return [madeHere(`${top}/`)];
  const names = entryNames(items.map(({ name }) => name));
  return items.map((item, index) => ({ ...item, name: `${top}/${names[index]}` }));
}

const zipReply = Effect.fnUntraced(function* (
  context: RequestContext,
  entries: ReadonlyArray<TreeEntry>,
  part: number | undefined,
  conditions: ReadConditions,
): Effect.fn.Return<ZipReply, ServeFailure> {
  const { site, request, bodies } = context;
  const top = safeSegment(folderName(context));
  const partSuffix = part === undefined ? "" : `-part-${part}`;
  const items = zipItems(site, entries, top, partSuffix);
  const layout = layOut(items);
  const { size } = layout;
  const isResumable = items.every((item) => item.crc32 !== undefined);
  const versions = items.map(({ name, modified, crc32, content }) => [
    name,
    modified.getTime(),
    crc32,
    "etag" in content && content.etag,
  ]);
  const etag = yield* shortDigest(JSON.stringify([ZIP_VERSION, versions]));

  const plan = planObject(
    { key: "", size, etag, uploaded: new Date(0) },
    {
      ...conditions,
      // Each of several ranges could take a storage call for every file.
      ranges: isResumable && conditions.ranges?.length === 1 ? conditions.ranges : undefined,
      // No date would show that a file has been deleted.
      validatorsFromRules: { lastModified: undefined, unchangedFrom: undefined },
    },
  );
  if (plan._tag === "PreconditionFailed") return yield* Effect.fail({ _tag: plan._tag });
  if (plan._tag === "Unsatisfiable")
    return yield* Effect.fail({ _tag: "RangeNotSatisfiable", size } as const);
  const headers: HeaderMap = { etag: `"${etag}"`, "cache-control": REVALIDATE };
  const [span] = plan.spans;
  if (span === undefined) return { status: 304, headers, plan };

  headers["content-type"] = "application/zip";
  headers["content-disposition"] = attachment(`${top}${partSuffix}.zip`);
  headers["content-length"] = String(span.length);
  headers["accept-ranges"] = isResumable ? "bytes" : "none";
  if (plan._tag === "Partial") headers["content-range"] = contentRange(span, size);
  const body = request.method === "GET" ? yield* zipBody(site.bucket, layout, span) : undefined;
  bodies.add(body);
  return { status: plan._tag === "Partial" ? 206 : 200, headers, body, plan };
});

function partsAsText(folderUrl: string, parts: ReadonlyArray<ZipPart>): string {
  const isCutShort = parts.some(({ content }) => content === undefined);
  return [
    "413 Content Too Large",
    "This folder has too many files for one zip. Each of these addresses gives a part of it.",
    ...(folderUrl === "" ? ["Put each after the folder's address."] : []),
    ...(isCutShort ? ["The last one may answer with further addresses."] : []),
    ...parts.map(({ url }) => folderUrl + url),
    "",
  ].join("\n");
}

/** A browser gets a page. Any other client gets an error, so that it does not save the page as a zip. */
const partsReply = Effect.fnUntraced(function* (
  context: RequestContext,
  parts: ReadonlyArray<ZipPart>,
): Effect.fn.Return<ZipReply> {
  const { site, request } = context;
  const { headers } = request.raw;
  const isBrowser = headers.has("sec-fetch-mode") || headers.has("upgrade-insecure-requests");
  const page =
    isBrowser && asksForHtml(headers.get("accept"))
      ? yield* site.renderer.zipParts?.({ name: folderName(context), parts }) ?? Effect.undefined
      : undefined;
  // A folder link's token has been taken out of the request's URL, so the addresses are relative.
  const folderUrl = site.folderLink ? "" : request.url.replace(/\?.*/s, "");
  const body = utf8(page?.body ?? partsAsText(folderUrl, parts));
  return {
    status: page ? 200 : 413,
    headers: {
      "content-type": page?.contentType ?? "text/plain; charset=utf-8",
      "content-length": String(body.length),
      "cache-control": REVALIDATE,
      vary: "Sec-Fetch-Mode",
    },
    body,
  };
});
