/** What may name another file, each kind after all that it may name. The last match counts. */
const namers = [
  /\.(?:css|[cm]?js)$/i,
  /\.html$|(?:^|\/)(?:Packages|Sources|Contents-|Translation-|(?:SHA\d+|MD5)SUMS)[^/]*$/,
  /(?:^|\/)(?:index\.html|Release|repomd\.xml|APKINDEX\.tar|repodata\.json|index\.yaml|maven-metadata\.xml|sitemap[^/]*\.xml|sw\.js|service-worker\.js)$/,
  /(?:^|\/)(?:InRelease|Release\.gpg|repomd\.xml\.asc)$|^_(?:headers|redirects)$/,
];

const anyCaseHtml = /\.x?html?$/i;
const compression = /\.(?:br|gz|xz|bz2|zst)$/;

/** A file goes up after those of a lower rank, and is deleted before them. */
export function rankOf(name: string): number {
  const plain = name.replace(compression, "").replace(anyCaseHtml, ".html");
  return namers.findLastIndex((pattern) => pattern.test(plain)) + 1;
}

/** Groups items by a small whole number, lowest first. */
export function inStages<A>(items: Iterable<A>, stageOf: (item: A) => number): Array<Array<A>> {
  const stages: Array<Array<A>> = [];
  for (const item of items) (stages[stageOf(item)] ??= []).push(item);
  return Object.values(stages);
}
