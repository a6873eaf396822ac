import { describeCause, type StorageErrorKind } from "../../support/errors.ts";

const permanentCodes = new Set([10002, 10003, 10006, 10012, 10020, 10022, 10042, 10069, 100100]);

/** R2's errors have no `code` property: the number closes the message, in parentheses. */
export function r2ErrorCode(cause: unknown): number | undefined {
  const code = /\((\d+)\)\s*$/.exec(describeCause(cause))?.[1];
  return code === undefined ? undefined : Number(code);
}

export function classifyR2Error(cause: unknown): StorageErrorKind {
  const code = r2ErrorCode(cause) ?? 0;
  if (code === 10039) return "range";
  if (code === 10058) return "throttled";
  return permanentCodes.has(code) ? "permanent" : "transient";
}
