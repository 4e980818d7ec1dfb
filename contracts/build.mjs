// Compiles the contracts into the artifacts that ship in the wheel.
// With --check it writes nothing, and fails if an artifact is stale.
import { readFileSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { compile } from "./compile.mjs";

const SHIPPED = ["LitePoT.sol", "bonded/BondedBN254.sol", "bonded/BondedBLS12381.sol"];

for (const source of SHIPPED) {
  const name = basename(source, ".sol");
  const path = `watchtower/chain/ceremony/${name}.json`;
  const target = new URL(`../${path}`, import.meta.url);
  const text = `${JSON.stringify(compile(`contracts/${source}`), null, 1)}\n`;

  if (!process.argv.includes("--check")) {
    writeFileSync(target, text);
  } else if (readFileSync(target, "utf8") !== text) {
    console.error(`${path} is stale: run \`make contract\``);
    process.exitCode = 1;
  }
}
