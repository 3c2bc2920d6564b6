"""A real client of `rbl lsp`, whose calls wait for their answers."""

import asyncio
import contextlib
import re
import sys

import pytest

pytest_lsp = pytest.importorskip("pytest_lsp", reason="needs pytest-lsp, of the `dev` extra")
types = pytest.importorskip("lsprotocol.types")


class Editor:
    def __init__(self, runner, folder):
        self.runner, self.folder, self.texts, self.version = runner, folder, {}, 0
        self.client = self.wait(self._client())

    async def _client(self):
        client = pytest_lsp.make_test_lsp_client()
        client.feature(types.WORKSPACE_INLAY_HINT_REFRESH)(lambda params: None)
        await client.start_io(sys.executable, "-m", "rblang", "lsp")
        return client

    def wait(self, work):
        return self.runner.run(asyncio.wait_for(work, 120))

    def uri(self, name):
        return name if ":" in name else (self.folder / name).as_uri()

    def write(self, text, name="m.rbl"):
        """Opens or changes a text, and returns its first diagnostics."""
        return self.wait(self.written(text, name))

    async def written(self, text, name="m.rbl"):
        uri, self.version = self.uri(name), self.version + 1
        if name in self.texts:
            change = types.TextDocumentContentChangeWholeDocument(text)
            known = types.VersionedTextDocumentIdentifier(self.version, uri)
            self.client.text_document_did_change(types.DidChangeTextDocumentParams(known, [change]))
        else:
            item = types.TextDocumentItem(uri, "rbl", self.version, text)
            self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
        self.texts[name] = text
        return await self.published(name, self.version)

    async def published(self, name, version=None):
        while True:
            found = await self.client.wait_for_notification(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
            if found.uri == self.uri(name) and version in (None, found.version):
                return list(found.diagnostics)

    def close_all(self):
        for name in self.texts:
            self.client.text_document_did_close(types.DidCloseTextDocumentParams(self.document(name)))
        self.texts.clear()

    def document(self, name="m.rbl"):
        return types.TextDocumentIdentifier(self.uri(name))

    def after(self, words, name="m.rbl"):
        """The position after the first place where these words stand, in UTF-16."""
        lines = re.split(r"\r?\n", self.texts[name][: self.texts[name].index(words) + len(words)])
        return types.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)

    async def asked(self, what, name="m.rbl", **more):
        method = getattr(types, f"TEXT_DOCUMENT_{what.upper()}")
        params = types.METHOD_TO_TYPES[method][2](text_document=self.document(name), **more)
        return await getattr(self.client, f"text_document_{what}_async")(params)

    def ask(self, what, words=None, name="m.rbl", **more):
        return self.wait(self.asked(what, name, **more, **({"position": self.after(words, name)} if words else {})))


EVERYTHING = types.Range(types.Position(0, 0), types.Position(10_000, 0))


def edited(text, edits):
    lines = [line.encode("utf-16-le") for line in re.findall(r"[^\n]*\n?", text)]
    data = b"".join(lines)
    for edit in sorted(edits, key=lambda edit: edit.range.start, reverse=True):
        start, end = (len(b"".join(lines[: p.line])) + 2 * p.character for p in (edit.range.start, edit.range.end))
        data = data[:start] + edit.new_text.encode("utf-16-le") + data[end:]
    return data.decode("utf-16-le")


@contextlib.contextmanager
def started(folder, capabilities="visual-studio-code", **options):
    with asyncio.Runner() as runner:
        editor = Editor(runner, folder)
        abilities = pytest_lsp.client_capabilities(capabilities)
        params = types.InitializeParams(abilities, root_uri=folder.as_uri(), initialization_options=options)
        editor.server = editor.wait(editor.client.initialize_session(params)).capabilities
        try:
            yield editor
        finally:
            editor.wait(editor.client.shutdown_session())
            editor.wait(editor.client.stop())
        assert editor.client._server.returncode == 0
