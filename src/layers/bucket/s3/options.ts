import * as Effect from "effect/Effect";
import * as Redacted from "effect/Redacted";
import { ConfigError, type ConfigProblem } from "../../../support/errors.ts";

/** The address of a bucket on R2 or another S3 store, with the credentials for it. */
export interface S3Options {
  /**
   * The bucket's own URL, in either style: `https://<account>.r2.cloudflarestorage.com/<bucket>` or
   * `https://<bucket>.s3.<region>.amazonaws.com`.
   */
  readonly url: string | URL;
  readonly accessKeyId: string;
  readonly secretAccessKey: string | Redacted.Redacted<string>;
  /** For temporary credentials. */
  readonly sessionToken?: string | Redacted.Redacted<string> | undefined;
  /** Default: "auto". For a URL of R2 it is always "auto", since R2 refuses most of AWS's regions. */
  readonly region?: string | undefined;
  /** The R2 jurisdiction, such as "eu", that publishing records. Default: the one in `url`. */
  readonly jurisdiction?: string | undefined;
}

export interface S3Settings {
  /** Without a trailing slash. */
  readonly url: string;
  readonly signing: {
    readonly accessKeyId: string;
    readonly secretAccessKey: string;
    readonly sessionToken: string | undefined;
    readonly region: string;
  };
}

const reveal = (secret: string | Redacted.Redacted<string> | undefined): string | undefined =>
  Redacted.isRedacted(secret) ? Redacted.value(secret) : secret;

function isBucketUrl(text: string): boolean {
  if (!URL.canParse(text)) return false;
  const { protocol, origin, pathname, href } = new URL(text);
  return /^https?:$/.test(protocol) && href === origin + pathname;
}

const r2Url =
  /^https?:\/\/(?:[^./]+\.)?([\da-f]{32})\.(?:([a-z-]+)\.)?r2\.cloudflarestorage\.com(?::\d+)?(?:\/|$)/i;

/** The Cloudflare account, if this is the URL of a bucket on R2. */
export const r2AccountOf = (url: string | URL): string | undefined =>
  r2Url.exec(String(url))?.[1]?.toLowerCase();

export function jurisdictionOf({ url, jurisdiction }: S3Options): string | undefined {
  const name = jurisdiction ?? r2Url.exec(String(url))?.[2]?.toLowerCase();
  return name && name !== "default" ? name : undefined;
}

export function checkOptions(options: S3Options): Effect.Effect<S3Settings, ConfigError> {
  const signing = {
    accessKeyId: options.accessKeyId,
    secretAccessKey: reveal(options.secretAccessKey) ?? "",
    sessionToken: reveal(options.sessionToken),
    region: r2AccountOf(options.url) ? "auto" : (options.region ?? "auto"),
  };
  const problems: Array<ConfigProblem> = [];
  if (!isBucketUrl(String(options.url))) {
    problems.push({
      place: "s3.url",
      message:
        'must be the bucket\'s http(s) URL with no query or password, as in "https://s3.example.com/files"',
    });
  }
  for (const name of ["accessKeyId", "secretAccessKey", "region"] as const) {
    if (!signing[name]) problems.push({ place: `s3.${name}`, message: "is unset or empty" });
  }
  return problems.length > 0
    ? Effect.fail(new ConfigError({ problems }))
    : Effect.succeed({ url: new URL(options.url).href.replace(/\/+$/, ""), signing });
}
