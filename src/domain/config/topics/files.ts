import * as Schema from "effect/Schema";
import type { Encoding } from "../../http/negotiation.ts";
import { unsetOr, type Valid } from "../fields.ts";

export interface FileKeys {
  /** Serve x.br or x.gz for x to clients that accept it. The order breaks ties. */
  precompressed?: Array<"br" | "gzip">;
}

export interface FileSettings {
  readonly precompressed: ReadonlyArray<Encoding>;
}

export const fileFields = {
  precompressed: unsetOr(Schema.Array(Schema.Literals(["br", "gzip"]))),
};

export const toFileSettings = (config: Valid<typeof fileFields>): FileSettings => ({
  precompressed: [...new Set(config.precompressed)],
});
