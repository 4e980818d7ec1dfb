// `node tests/provers/solc.mjs FILE NAME SETTINGS` prints the creation code of a prover's verifier.
import { readFileSync } from "node:fs";
import solc from "solc";

const [path, name, settings] = process.argv.slice(2);
const input = {
  language: "Solidity",
  sources: { verifier: { content: readFileSync(path, "utf8") } },
  settings: { ...JSON.parse(settings), outputSelection: { verifier: { [name]: ["evm.bytecode.object"] } } },
};
const output = JSON.parse(solc.compile(JSON.stringify(input)));
const errors = (output.errors ?? []).filter((each) => each.severity === "error");
if (errors.length) {
  for (const error of errors) console.error(error.formattedMessage);
  process.exit(1);
}
console.log(output.contracts.verifier[name].evm.bytecode.object);
