/** One request, and how it was answered. */
export interface ResponseEvent {
  /** A folder link's token has been taken out of its URL. */
  readonly request: Request;
  /** The requested path: decoded, in NFC, and without `basePath`. Outside `basePath` it is the URL's. */
  readonly path: string;
  readonly status: number;
  /** With 200, 206 and 304: the path of the file that was served, never a compressed copy's. A zip has its folder's. */
  readonly file?: string | undefined;
  /** The length of the body, if it is known beforehand. The client may not read it all. */
  readonly bytes?: number | undefined;
  /** With 206: the part of the file that was sent, or the first of several. */
  readonly range?: { readonly offset: number; readonly length: number } | undefined;
  /** Whether the request met an `auth` rule. */
  readonly isProtected: boolean;
  /** The visitor's name, once they have proved it. */
  readonly user?: string | undefined;
  /** The name of the valid signed link that the visitor used. Empty if the link has no name. */
  readonly link?: string | undefined;
  /** The id of the release that answered. */
  readonly release?: string | undefined;
}
