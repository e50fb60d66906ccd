// The far end of a webhook, which accepts everything.
import http from "node:http";
import { announce, record } from "../contenders/kit.mjs";

http.createServer((request, reply) => {
  let body = "";
  request.setEncoding("utf8").on("data", (chunk) => (body += chunk)).on("end", () => {
    record(JSON.parse(body).n);
    reply.writeHead(204).end();
  });
}).listen(Number(process.argv[2]), "127.0.0.1", announce);
