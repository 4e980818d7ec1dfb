// The one compiler configuration, for the shipped artifacts and for the tests' own contracts.
import { readFileSync } from "node:fs";
import solc from "solc";

const root = new URL("../", import.meta.url);
const read = (path) => readFileSync(new URL(path, root), "utf8");

export const settings = {
  evmVersion: "cancun",
  viaIR: true,
  optimizer: { enabled: true, runs: 1_000_000 },
  // With no metadata in the code, editing a comment does not change what `doctor` compares.
  metadata: { appendCBOR: false },
};

/** The artifact of the contract `name`, in the file at `path` from the project's root. */
export function compile(path, name) {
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
