import { once } from "node:events";
import { createServer as createHttpServer, request as httpRequest } from "node:http";
import { connect, type Server, type Socket } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { onTestFinished } from "vitest";

/** Self-signed, for 127.0.0.1, and for these tests alone: the key protects nothing. */
export const certificate = {
  key: `-----BEGIN PRIVATE KEY-----
MIGHAgEAMBMGByqGSM49AgEGCCqGSM49AwEHBG0wawIBAQQgucCPrYWZ2yk4pHn6
B9nLM0viFXuslgKjXCjvlbOUlrChRANCAAS3XfSFOXHGN3JRsp2h640ePcadMPBa
WBn3AvQJFxDrGi/MPo1aaUX25awpWEtGurbK+bTdiijLJtSvF6PFj4wa
-----END PRIVATE KEY-----
`,
  cert: `-----BEGIN CERTIFICATE-----
MIIBXzCCAQSgAwIBAgIUb20Xd6DkHrgo5goa6EABDfKey1AwCgYIKoZIzj0EAwIw
FDESMBAGA1UEAwwJdGVzdC1vbmx5MCAXDTIwMDEwMTAwMDAwMFoYDzIxMjAwMTAx
MDAwMDAwWjAUMRIwEAYDVQQDDAl0ZXN0LW9ubHkwWTATBgcqhkjOPQIBBggqhkjO
PQMBBwNCAAS3XfSFOXHGN3JRsp2h640ePcadMPBaWBn3AvQJFxDrGi/MPo1aaUX2
5awpWEtGurbK+bTdiijLJtSvF6PFj4waozIwMDAPBgNVHREECDAGhwR/AAABMB0G
A1UdDgQWBBResrgM9t5ptOhBxIwy9gXAvXEqxDAKBggqhkjOPQQDAgNJADBGAiEA
kpX25f/75/5WQunK9ufOQNCI/uVZq0QLu1iD5Bw/QogCIQDSbsMpKT9Dp4OIKpwE
0ankm2EgVIKwP6q9lRw5YoXmdg==
-----END CERTIFICATE-----
`,
};

/** Listens on loopback until the test ends. Gives the host with its port. */
export async function listenForTest(server: Server) {
  const sockets: Socket[] = [];
  server.on("connection", (socket) => sockets.push(socket.on("error", () => {})));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return `127.0.0.1:${server.address().port}`;
}

function join(socket: Socket, port: string) {
  const onward = connect(Number(port), "127.0.0.1").on("error", () => socket.destroy());
  socket
    .on("error", () => onward.destroy())
    .pipe(onward)
    .pipe(socket);
}

/** Puts TLS in front of a plain server on loopback. Gives `url` as it is reached that way. */
export async function behindTls(url: string) {
  const { port, pathname } = new URL(url);
  const host = await listenForTest(createTlsServer(certificate, (socket) => join(socket, port)));
  return `https://${host}${pathname === "/" ? "" : pathname}`;
}

/** A forward proxy that reaches only loopback. `seen` holds the host of each tunnel and request. */
export async function startForwardProxy() {
  const seen: string[] = [];
  const isSignedIn = ({ headers }) => headers["proxy-authorization"] === `Basic ${btoa("me:p@ss")}`;
  const server = createHttpServer((request, response) => {
    if (!isSignedIn(request)) return void response.writeHead(407).end();
    const { host, port, pathname, search } = new URL(request.url);
    const { method, headers } = request;
    seen.push(host);
    const options = { host: "127.0.0.1", port, path: pathname + search, method, headers };
    const onward = httpRequest(options, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    );
    request.pipe(onward.on("error", () => response.destroy()));
  }).on("connect", (request, socket: Socket) => {
    if (!isSignedIn(request)) return void socket.end("HTTP/1.1 407 Sign in\r\n\r\n");
    seen.push(request.url);
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    join(socket, request.url.split(":")[1]);
  });
  const host = await listenForTest(server);
  // Without a NO_PROXY, loopback is reached directly.
  return { host, seen, env: { HTTP_PROXY: `http://me:p%40ss@${host}`, NO_PROXY: "other.test" } };
}
