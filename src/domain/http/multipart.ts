import { toHeaderText } from "./header-text.ts";
import type { ObjectInfo } from "../storage/object.ts";
import { contentRange, type Span } from "./ranges.ts";
import { type Body, concatenate, streamOf, withLength } from "../../support/streams.ts";
import { utf8 } from "../../support/text.ts";

/** Several ranges of one version of an object. A HEAD has no bodies. */
export interface RangeParts {
  readonly object: ObjectInfo;
  readonly spans: ReadonlyArray<Span>;
  readonly bodies: ReadonlyArray<Body>;
}

export interface Multipart {
  readonly contentType: string;
  readonly length: number;
  readonly body: Body | null;
}

export function toMultipart(
  { object, spans, bodies }: RangeParts,
  partType: string | undefined,
): Multipart {
  // The ETag makes a safe boundary, since content cannot hold its own digest. It also gives HEAD and
  // GET the same boundary.
  const boundary = `part-${object.etag.replace(/\W/g, "").slice(0, 60)}`;
  const typeLine = partType === undefined ? "" : `Content-Type: ${toHeaderText(partType)}\r\n`;
  const heads = spans.map((span, index) =>
    utf8(
      `${index === 0 ? "" : "\r\n"}--${boundary}\r\n${typeLine}` +
        `Content-Range: ${contentRange(span, object.size)}\r\n\r\n`,
    ),
  );
  const tail = utf8(`\r\n--${boundary}--\r\n`);
  const length = [...heads, ...spans, tail].reduce((sum, piece) => sum + piece.length, 0);
  const contentType = `multipart/byteranges; boundary=${boundary}`;
  if (bodies.length === 0) return { contentType, length, body: null };

  const pieces = heads.flatMap((head, index) => [
    streamOf(head),
    ...bodies.slice(index, index + 1),
  ]);
  return {
    contentType,
    length,
    body: withLength(concatenate([...pieces, streamOf(tail)]), length),
  };
}
