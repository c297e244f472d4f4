// One of the sources that libraryEngine compiles. The others are beside it.
export const engineSourceUrl = () => new URL("./engines/driver.c", import.meta.url);
