# Completion of gibbous for bash. The program lists its own commands and options.
_gibbous() {
    local word=${COMP_WORDS[COMP_CWORD]} choices
    if ((COMP_CWORD == 1)); then
        choices=$("$1" --complete 2>/dev/null)
    else
        choices=$("$1" --complete "${COMP_WORDS[1]}" "${COMP_WORDS[COMP_CWORD - 1]}" 2>/dev/null)
    fi
    # Options are offered only after a dash. With nothing to offer, bash completes paths.
    [[ $word == -* || $choices != -* ]] || choices=
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}
complete -o default -F _gibbous gibbous
