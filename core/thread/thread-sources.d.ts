/** The modules that threads start from, each as one script, made by the build. A string survives any bundler. */
export const LINK_SOURCE: string;
export const DRIVER_SOURCE: string;
export const ARCHIVE_SOURCE: string;
