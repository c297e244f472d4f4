# Emscripten's clang, linker and libc. `get_toolchain` puts wasm-cc, wasm-ar, wasm-link and wasm-shrink on PATH,
# and sets SYSROOT, LIBC_LICENSE and TOOLCHAIN_ID.
#
# The tools are called directly: emcc starts Python for every file, which quadruples the build time, and the
# result is a standalone module that needs none of its JavaScript. The fixed names keep this machine's paths
# out of the compiler line that OpenSSL embeds in the binary.

GET_EMSDK="Install emsdk (https://emscripten.org/docs/getting_started/downloads.html), put its emcc on PATH with\
 'source ./emsdk_env.sh', and run this again."

# tool_words WORD...: quotes for sh, with this folder as $top, so that a cache still works after it has been moved.
tool_words() {
  perl -e 'my $here = shift; for (@ARGV) { s/\Q$here/\0/g; s/(["\$`\\])/\\$1/g; s/\0/\$top/g } print join " ", map qq("$_"), @ARGV' \
    -- "$PWD" "$@"
}

# write_tool NAME PROGRAM ARGUMENT...
write_tool() {
  local name=$1
  shift
  {
    echo '#!/bin/sh'
    echo 'top=${0%/*}/..'
    echo 'unset CPATH C_INCLUDE_PATH'
    [ -z "$TOOL_LIBRARIES" ] || printf 'export LD_LIBRARY_PATH=%s\n' "$(tool_words "$TOOL_LIBRARIES")"
    printf 'exec %s "$@"\n' "$(tool_words "$@")"
  } >"bin/$name"
  chmod +x "bin/$name"
}

# find_tool NAME FOLDER...: Debian names LLVM's programs with a version suffix.
find_tool() {
  local name=$1 folder program
  shift
  for folder in "$@"; do
    for program in "$folder/$name" "$folder/$name"-[0-9]*; do
      if [ -x "$program" ]; then echo "$program" && return; fi
    done
  done
  die "Emscripten's $name was not found in: $*" "Reinstall Emscripten, or take emcc off PATH to have Debian's unpacked."
}

# write_tools EMSCRIPTEN_FOLDER SYSROOT FOLDER...
write_tools() {
  local sysroot=$2 clang ar linker optimizer
  cp "$1/system/lib/libc/musl/COPYRIGHT" LICENSE-musl.txt
  shift 2
  clang=$(find_tool clang "$@")
  ar=$(find_tool llvm-ar "$@")
  linker=$(find_tool wasm-ld "$@")
  optimizer=$(find_tool wasm-opt "$@")
  mkdir bin
  ln -s "${sysroot#"$PWD"/}" sysroot
  write_tool wasm-cc "$clang" --target=wasm32-unknown-emscripten --sysroot="$sysroot" -isystem "$sysroot/include/compat"
  write_tool wasm-ar "$ar"
  write_tool wasm-link "$linker"
  write_tool wasm-shrink "$optimizer"
  logged tools.log bin/wasm-cc --version
  {
    sed -n 1p tools.log
    bin/wasm-shrink --version
    sha256 <sysroot/lib/wasm32-emscripten/libc.a
  } | sha256 >id
}

tools_from_emcc() {
  local llvm
  TOOL_LIBRARIES=
  llvm=$(emcc -v 2>&1 | sed -n 's/^InstalledDir: //p')
  # emsdk builds its libraries on first use.
  [ -f "$(em-config CACHE)/sysroot/lib/wasm32-emscripten/libdlmalloc.a" ] ||
    logged tools.log embuilder build libc libcompiler_rt libdlmalloc
  # Debian's emcc names /usr/bin, where clang may be another version than the one it runs.
  write_tools "$(em-config EMSCRIPTEN_ROOT)" "$(em-config CACHE)/sysroot" \
    "/usr/lib/llvm-$(emcc -v 2>&1 | sed -n 's/.*clang version \([0-9]*\).*/\1/p')/bin" "$llvm" "$(em-config BINARYEN_ROOT)/bin"
}

tools_from_debian() {
  local llvm
  say "getting Emscripten from Debian"
  ADVICE="If apt-get can't deliver Emscripten here: $GET_EMSDK" unpack_debian_packages emscripten
  # The LLVM that this Emscripten was built for, which need not be the system's default.
  llvm=llvm-$(sed -n "s/^LLVM_ADD_VERSION *= *'\([0-9]*\)'.*/\1/p" root/usr/share/emscripten/.emscripten)
  TOOL_LIBRARIES=$(printf '%s:' "$PWD"/root/usr/lib/*-linux-gnu* "$PWD"/root/lib/*-linux-gnu*)$PWD/root/usr/lib/$llvm/lib
  write_tools "$PWD/root/usr/share/emscripten" "$PWD/root/usr/share/emscripten/cache/sysroot" \
    "$PWD/root/usr/lib/$llvm/bin" "/usr/lib/$llvm/bin" "$PWD/root/usr/bin" /usr/bin
}

get_toolchain() {
  local folder recipe
  recipe=$(sha256 <"$ROOT/native/build/toolchain.sh")
  if have emcc; then
    folder=$CACHE/toolchain-$(key "$recipe" "$(command -v emcc)" "$(ls -lL "$(command -v emcc)")")
    cached "$folder" tools_from_emcc
  elif have apt-get; then
    folder=$CACHE/toolchain-$(key "$recipe" debian)
    cached "$folder" tools_from_debian
  else
    die "Emscripten is missing, and there is no apt-get to fetch it with." "$GET_EMSDK"
  fi
  PATH=$folder/bin:$PATH
  SYSROOT=$folder/sysroot
  LIBC_LICENSE=$folder/LICENSE-musl.txt
  TOOLCHAIN_ID=$(cat "$folder/id")
}
