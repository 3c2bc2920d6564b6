autocmd BufNewFile,BufRead *.rbl set filetype=rbl
