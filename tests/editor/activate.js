// node activate.js EXTENSION TRUSTED: activates it against stand-ins for VS Code, and prints what it starts.
const Module = require("module");
const [extension, trusted] = process.argv.slice(2);
const settings = require(`${extension}/package.json`).contributes.configuration.properties;
const started = [];
const standIns = {
  vscode: {
    workspace: {
      isTrusted: trusted === "true",
      getConfiguration: (section) => ({ get: (key) => settings[`${section}.${key}`].default }),
      createFileSystemWatcher() {},
      onDidGrantWorkspaceTrust() {},
      onDidChangeConfiguration() {},
    },
  },
  "vscode-languageclient/node": {
    LanguageClient: class {
      constructor(id, name, server) {
        this.start = () => started.push([server.command, ...server.args]);
      }
    },
  },
};
const load = Module._load;
Module._load = (name, ...rest) => standIns[name] ?? load(name, ...rest);
require(extension).activate({ subscriptions: [] }).then(() => console.log(JSON.stringify(started)));
