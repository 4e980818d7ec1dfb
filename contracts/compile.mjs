// The one compiler configuration. `node contracts/compile.mjs PATH` prints that file's artifact.
import { readFileSync, realpathSync } from "node:fs";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import solc from "solc";

const root = new URL("../", import.meta.url);
const read = (path) => readFileSync(new URL(path, root), "utf8");

const settings = {
  evmVersion: "cancun",
  viaIR: true,
  optimizer: { enabled: true, runs: 1_000_000 },
  // With no metadata in the code, editing a comment does not change what `doctor` compares.
  metadata: { appendCBOR: false },
};

/** The artifact of the contract that is named after the file at `path`, from the project's root. */
export function compile(path) {
  const name = basename(path, ".sol");
  const input = {
    language: "Solidity",
    sources: { [path]: { content: read(path) } },
    settings: { ...settings, outputSelection: { [path]: { [name]: ["abi", "evm.bytecode", "evm.deployedBytecode"] } } },
  };
  const output = JSON.parse(solc.compile(JSON.stringify(input), { import: (path) => ({ contents: read(path) }) }));
  if (output.errors?.length) {
    for (const error of output.errors) console.error(error.formattedMessage);
    process.exit(1);
  }
  const { abi, evm } = output.contracts[path][name];
  return {
    compiler: solc.version(),
    abi,
    creationCode: evm.bytecode.object,
    runtimeCode: evm.deployedBytecode.object,
    immutableOffsets: Object.values(evm.deployedBytecode.immutableReferences)
      .flat()
      .map(({ start }) => start)
      .sort((a, b) => a - b),
  };
}

if (realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) {
  console.log(JSON.stringify(compile(process.argv[2])));
}
