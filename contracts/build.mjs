// Compiles the contract into the artifact that ships in the wheel.
// With --check it writes nothing, and fails if that artifact is stale.
import { readFileSync, readdirSync, writeFileSync } from "node:fs";
import solc from "solc";

const folder = new URL("./", import.meta.url);
const target = new URL("../watchtower/chain/ceremony/LitePoT.json", folder);

const sources = Object.fromEntries(
  readdirSync(folder)
    .filter((name) => name.endsWith(".sol"))
    .map((name) => [name, { content: readFileSync(new URL(name, folder), "utf8") }]),
);
const settings = {
  evmVersion: "cancun",
  viaIR: true,
  optimizer: { enabled: true, runs: 1_000_000 },
  // With no metadata in the code, editing a comment does not change what `doctor` compares.
  metadata: { appendCBOR: false },
  outputSelection: { "LitePoT.sol": { LitePoT: ["abi", "evm.bytecode", "evm.deployedBytecode"] } },
};

const output = JSON.parse(solc.compile(JSON.stringify({ language: "Solidity", sources, settings })));
if (output.errors?.length) {
  for (const error of output.errors) console.error(error.formattedMessage);
  process.exit(1);
}

const { abi, evm } = output.contracts["LitePoT.sol"].LitePoT;
const artifact = {
  compiler: solc.version(),
  abi,
  creationCode: evm.bytecode.object,
  runtimeCode: evm.deployedBytecode.object,
  immutableOffsets: Object.values(evm.deployedBytecode.immutableReferences)
    .flat()
    .map(({ start }) => start)
    .sort((a, b) => a - b),
};
const text = `${JSON.stringify(artifact, null, 1)}\n`;

if (!process.argv.includes("--check")) {
  writeFileSync(target, text);
} else if (readFileSync(target, "utf8") !== text) {
  console.error("watchtower/chain/ceremony/LitePoT.json is stale: run `make contract`");
  process.exit(1);
}
