// The order of uploads. A file goes up before any file that may link to it or list it, so that a
// visitor never follows a link to a file that is not there yet.

/**
 * Pages and indexes, in the order of uploading. Each group may refer to the files of earlier
 * groups. A file belongs to the last group that it matches, and a file that matches none goes up
 * first.
 */
const groups = [
  /\.html$|(?:^|\/)(?:Packages|Sources|Contents-|Translation-|(?:SHA\d+|MD5)SUMS|APKINDEX|repodata\.json|index\.yaml|maven-metadata\.xml)[^/]*$|(?:^|\/)refs\/(?:heads|tags|remotes|mirrors)\//,
  /(?:^|\/)(?:Release|repomd\.xml|sitemap[^/]*\.xml|sw\.js|service-worker\.js|summary|summary\.idx|packed-refs|info\/(?:refs|packs))$/,
  /(?:^|\/)(?:InRelease|Release\.gpg|repomd\.xml\.asc|summary(?:\.idx)?\.sig|HEAD)$|^_(?:headers|redirects)$/,
];

/** Metadata: files that list or describe downloads. */
const metadataPatterns = [
  // Feeds, manifests and playlists
  /\.(?:ya?ml|xml|json[l5]?|toml|txt|plist|rss|atom|webmanifest|appinstaller|m3u8|mpd)$/,
  // Checksums and signatures
  /\.(?:md5|sha\d+|b2|b3)(?:sums?)?$|(?:^|[/._-])(?:check|sha\d*|md5|b2|b3)sums?$/,
  /\.(?:asc|sig|sign|gpg|minisig|sigstore|p7s)$/,
  // Delta and mirror lists, and the metadata of Nix, Maven, Gradle and Python
  /\.(?:zsync|blockmap|torrent|metalink|meta4|narinfo|pom|module|metadata)$/,
  // Go's module proxy
  /\/@v\/(?:list|[^/]+\.(?:info|mod))$|\/@latest$/,
  // Cargo's index, which has "1/a", "3/s/syn" and "se/rd/serde"
  /(?:^|\/)(?:[12]\/[\w-]{1,2}|3\/\w\/[\w-]{3}|([\w-]{2})\/([\w-]{2})\/\1\2[\w-]*)$/,
  // The indexes of pacman, RubyGems, CRAN and Squirrel, and files that hold a version's name
  /\.(?:db|files)(?:\.tar)?$|specs\.4\.8$|(?:^|\/)(?:packages(?:\.rds)?|releases|latest|stable|versions?)$/,
].map(({ source }) => source);

const metadataPattern = new RegExp(metadataPatterns.join("|"), "i");

/**
 * Code: style sheets, scripts and index pages. Within a group, they are likeliest to refer to other
 * files.
 */
const codePattern = /\.(?:css|[cm]?js)$|(?:^|\/)index\.html$/;

const anyHtml = /\.x?html?$/i;
const compression = /\.(?:br|gz|xz|bz2|zst)$/;

/**
 * The stages within one group. New files come early, because nothing links to them until the
 * changed files arrive. But clients fetch metadata by a known name even if it is new, so metadata
 * waits for every download.
 */
const stages = ["new", "new code", "changed", "new metadata", "changed metadata", "changed code"];

/** A file goes up after all files of a lower rank, and is deleted before them. */
export function rankOf(path: string, isNew: boolean): number {
  const name = path.replace(compression, "").replace(anyHtml, ".html");
  const group = groups.findLastIndex((pattern) => pattern.test(name)) + 1;
  const age = isNew && name !== "index.html" ? "new" : "changed";
  const isMetadata = group === 0 && metadataPattern.test(name);
  const kind = codePattern.test(name) ? " code" : isMetadata ? " metadata" : "";
  return group * stages.length + stages.indexOf(age + kind);
}

/** Groups items by a small whole number, lowest first. */
export function inStages<A>(items: Iterable<A>, stageOf: (item: A) => number): Array<Array<A>> {
  const byStage: Array<Array<A>> = [];
  for (const item of items) (byStage[stageOf(item)] ??= []).push(item);
  return Object.values(byStage);
}
