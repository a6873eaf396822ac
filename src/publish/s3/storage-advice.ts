export const TURN_R2_ON =
  'R2 is not turned on in this Cloudflare account. Open "R2 object storage" at https://dash.cloudflare.com and subscribe; it has a free tier.';

/** The first match counts. */
const adviceByFault: ReadonlyArray<readonly [RegExp, string]> = [
  [/NotEntitled|\(10042\)/, TURN_R2_ON],
  [
    /no certificate for this name/,
    "In a new Cloudflare account, the certificate of R2's S3 endpoint takes about 20 minutes: try again then. In an older account, check the account ID.",
  ],
  [
    /self.signed certificate|unable to (?:verify|get).* certificate/,
    "To trust a private certificate authority, such as a proxy's, set NODE_EXTRA_CA_CERTS to its certificate's file.",
  ],
  [
    /^the proxy .* refused|^HTTP 407/,
    "Check the address, user and password in HTTPS_PROXY or HTTP_PROXY, or add the host to NO_PROXY.",
  ],
  [
    /NoSuchBucket/,
    "Check the bucket's name and jurisdiction. In a project, `npm run setup` makes it.",
  ],
  [
    /ObjectLockedByBucketPolicy/,
    "A bucket lock forbids replacing or deleting this object. Publish it under another name, or change the lock rule in the bucket's settings.",
  ],
  [/RequestTimeTooSkewed/, "Set this machine's clock."],
  [
    /AuthorizationHeaderMalformed|PermanentRedirect|InvalidRegion/,
    "Set AWS_REGION to the bucket's region.",
  ],
  [/^HTTP 40[13]/, 'Check the keys. An API token needs the permission "Workers R2 Storage: Edit".'],
];

/** What the user can do about a failed call to the store. `fault` is from `describeRootCause`. */
export const adviceFor = (fault: string): string | undefined =>
  adviceByFault.find(([pattern]) => pattern.test(fault))?.[1];
