// Registers a case, solves it, and then streams three levels of load.
//
//   node example.js [HOST:PORT] [CASE_FILE]
//
// AROPF_CA_FILE turns TLS on, and AROPF_TOKEN_FILE names a file with a bearer token.

import { readFileSync } from "node:fs";
import { basename, parse } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const inRepository = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const [address = "127.0.0.1:50051", caseFile = inRepository("cases/case14.m")] =
  process.argv.slice(2);
const { AROPF_CA_FILE: caFile, AROPF_TOKEN_FILE: tokenFile } = process.env;
const networkId = parse(caseFile).name;

function connect() {
  const definition = protoLoader.loadSync("aropf/v1/service.proto", {
    includeDirs: [inRepository("proto")],
    enums: String,
    defaults: true,
  });
  const { OpfService } = grpc.loadPackageDefinition(definition).aropf.v1;
  const credentials = caFile
    ? grpc.credentials.createSsl(readFileSync(caFile))
    : grpc.credentials.createInsecure();
  // The answer for a large network passes gRPC's default limit of 4 MB.
  return new OpfService(address, credentials, { "grpc.max_receive_message_length": -1 });
}

function headers() {
  const metadata = new grpc.Metadata();
  metadata.set("x-aropf-network", encodeURIComponent(networkId));
  if (tokenFile) metadata.set("authorization", `Bearer ${readFileSync(tokenFile, "utf8").trim()}`);
  return metadata;
}

function report(label, { termination, objectivePerHour, iterations, warmStarted }) {
  const cost = objectivePerHour.toFixed(2);
  const start = warmStarted ? "warm" : "cold";
  console.log(`${label}: ${termination.reason}, ${cost} per hour, ${iterations} iterations, ${start}`);
}

async function run(client) {
  const call = (method, request) => promisify(client[method]).call(client, request, headers());

  const { summary } = await call("registerNetwork", {
    networkId,
    caseFile: { name: basename(caseFile), content: readFileSync(caseFile) },
  });
  console.log(`registered ${networkId}: ${summary.busCount} buses`);
  report("as registered", (await call("solve", { networkId })).solution);

  const { buses } = (await call("getNetwork", { networkId, includeNetwork: true })).network;
  const percentages = [98, 96, 94];
  const stream = client.solveStream(headers());
  for (const percent of percentages) {
    const loads = { busIds: buses.ids, pMw: buses.loadPMw.map((mw) => (mw * percent) / 100) };
    stream.write({ networkId, snapshot: { loads } });
  }
  stream.end();
  for await (const { solution, error } of stream) {
    const label = `${percentages.shift()}% load`;
    if (error) console.log(`${label}: refused: ${error.message}`);
    else report(label, solution);
  }
}

const client = connect();
try {
  await run(client);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  client.close();
}
