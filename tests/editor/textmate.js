// node textmate.js EXTENSION < texts.json: for each text, its tokens as [text, innermost scope].
const fs = require("fs");
const path = require("path");
const extension = process.argv[2];
const load = require("module").createRequire(path.join(extension, "package.json"));
const [textmate, oniguruma] = [load("vscode-textmate"), load("vscode-oniguruma")];

async function main() {
  await oniguruma.loadWASM(fs.readFileSync(load.resolve("vscode-oniguruma/release/onig.wasm")));
  const declared = load("./package.json").contributes.grammars[0];
  const registry = new textmate.Registry({ onigLib: Promise.resolve(oniguruma), loadGrammar: async () => load(declared.path) });
  const grammar = await registry.loadGrammar(declared.scopeName);
  const tokensOf = (line) =>
    grammar.tokenizeLine(line, textmate.INITIAL).tokens.map((t) => [line.slice(t.startIndex, t.endIndex), t.scopes.at(-1)]);
  console.log(JSON.stringify(JSON.parse(fs.readFileSync(0, "utf8")).map((text) => text.split("\n").flatMap(tokensOf))));
}

main();
