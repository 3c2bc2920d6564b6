-- For Neovim 0.11 and later: vim.lsp.enable("rbl")
return {
  cmd = { "rbl", "lsp" },
  filetypes = { "rbl" },
  root_markers = { ".git" },
}
