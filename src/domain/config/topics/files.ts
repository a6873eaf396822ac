import * as Schema from "effect/Schema";
import { nfc } from "../../../support/text.ts";
import type { TypeTable } from "../../http/media-type.ts";
import type { Encoding } from "../../http/negotiation.ts";
import { keysThat, type LazyFields, textLike, unsetOr, type Valid } from "../fields.ts";

export interface FileKeys {
  /** Media types by extension (".css") or whole file name. They win over the stored type. */
  types?: Record<string, string>;
  /** Serve x.br or x.gz for x to clients that accept it. The order breaks ties. */
  precompressed?: Array<"br" | "gzip">;
  /** "mtime" dates a file by the metadata that upload tools write. Default: "uploaded". */
  modified?: "uploaded" | "mtime";
}

export interface FileSettings {
  readonly types?: TypeTable;
  readonly precompressed: ReadonlyArray<Encoding>;
  /** Absent means "uploaded". */
  readonly modified?: "uploaded" | "mtime";
}

const mediaTypeSchema = () =>
  textLike(
    /^[\w!#$&^.+-]+\/[\w!#$&^.+-]+(?: *;[ -~]*)?$/,
    'must be a media type, as in "text/html; charset=euc-kr"',
  );

const checkTypeKey = (key: string): string | undefined =>
  /^\.?$|[/*]/.test(key) ? 'must be an extension, as in ".css", or a whole file name' : undefined;

export const fileFields = {
  types: () =>
    unsetOr(
      Schema.Record(Schema.String, Schema.NullishOr(mediaTypeSchema())).check(
        keysThat(checkTypeKey),
      ),
    ),
  precompressed: () => unsetOr(Schema.Array(Schema.Literals(["br", "gzip"]))),
  modified: () => unsetOr(Schema.Literals(["uploaded", "mtime"])),
} satisfies LazyFields;

const toTypeTable = (types: Readonly<Record<string, string | null | undefined>>): TypeTable =>
  new Map(
    Object.entries(types).flatMap(([key, type]) => (type ? [[nfc(key).toLowerCase(), type]] : [])),
  );

export const toFileSettings = (config: Valid<typeof fileFields>): FileSettings => ({
  types: config.types ? toTypeTable(config.types) : undefined,
  precompressed: [...new Set(config.precompressed)],
  modified: config.modified ?? undefined,
});
