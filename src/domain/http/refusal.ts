/**
 * Why a request gets a 4xx. Plain values rather than Errors: they are everyday answers, and a
 * stack trace for each would cost more than the answer.
 */
export type Refusal =
  | BadRequest
  | { readonly _tag: "NotFound" }
  | { readonly _tag: "MethodNotAllowed" }
  | { readonly _tag: "PreconditionFailed" }
  | { readonly _tag: "RangeNotSatisfiable"; readonly size: number }
  /** A rule such as `/old/* /gone.html 410` gives the status, and the path of the page to send. */
  | { readonly _tag: "StatusFromRule"; readonly status: number; readonly page: string };

export interface BadRequest {
  readonly _tag: "BadRequest";
  readonly detail: string;
}

export const badRequest = (detail: string): BadRequest => ({ _tag: "BadRequest", detail });

export const notFound: Refusal = { _tag: "NotFound" };
