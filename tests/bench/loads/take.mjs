// A worker over HTTP: one take stream, and one bulk acknowledgement in flight, which carries the leases.
import http from "node:http";
import { announce, record } from "../contenders/kit.mjs";

const [url, queue, prefetch] = process.argv.slice(2);
const agent = new http.Agent({ keepAlive: true });
let finished = [], isAcknowledging = false;

function acknowledge() {
  if (isAcknowledging || !finished.length) return;
  const body = JSON.stringify({ jobs: finished });
  [finished, isAcknowledging] = [[], true];
  const headers = { "content-type": "application/json" };
  http.request(`${url}/jobs/success`, { method: "POST", agent, headers }, (reply) => {
    if (reply.statusCode !== 204) throw new Error(`an acknowledgement got ${reply.statusCode}`);
    reply.resume().on("end", () => {
      isAcknowledging = false;
      acknowledge();
    });
  }).end(body);
}

http.get(`${url}/jobs/take?queue=${queue}&prefetch=${prefetch}`, (stream) => {
  if (stream.statusCode !== 200) throw new Error(`the stream got ${stream.statusCode}`);
  announce();
  let rest = "";
  stream.setEncoding("utf8").on("data", (chunk) => {
    const lines = (rest + chunk).split("\n");
    rest = lines.pop();
    for (const line of lines.filter(Boolean)) {
      const { id, lease, payload } = JSON.parse(line);
      record(payload.n);
      finished.push({ id, lease });
    }
    acknowledge();
  });
});
