import path from 'node:path';
import { ts } from 'ts-morph';
import { Project, readConfig, toFileName } from './project.js';

/** Finds the project of each file, and keeps it: making one takes a second. */
export class Workspace {
  private readonly projects = new Map<string | undefined, Project>();

  /** With a `tsconfig`, every file belongs to that. */
  constructor(private readonly tsconfig?: string) {}

  projectOf(fileName: string): Project {
    const nearest =
      this.tsconfig ?? ts.findConfigFile(path.dirname(fileName), (name) => ts.sys.fileExists(name));
    const project = this.project(nearest && toFileName(nearest));
    // A configuration may do no more than list others, as Vite's template does.
    const { fileNames, projectReferences = [] } = project.config;
    if (fileNames.includes(fileName)) return project;
    const paths = projectReferences.map((reference) => ts.resolveProjectReferencePath(reference));
    const owner = paths.find((other) =>
      (this.projects.get(other)?.config ?? readConfig(other)).fileNames.includes(fileName),
    );
    return owner ? this.project(owner) : project;
  }

  refresh(): void {
    for (const project of this.projects.values()) project.refresh();
  }

  /** The TypeScript file that an import names, by the project's `paths` too. */
  resolve(specifier: string, importer: string): string | undefined {
    const options = {
      ...this.projectOf(importer).options,
      module: ts.ModuleKind.Preserve,
      moduleResolution: ts.ModuleResolutionKind.Bundler,
    };
    const found = ts.resolveModuleName(specifier, importer, options, ts.sys).resolvedModule
      ?.resolvedFileName;
    return found !== undefined && isSource(found) ? found : undefined;
  }

  private project(configPath: string | undefined): Project {
    let project = this.projects.get(configPath);
    if (!project) this.projects.set(configPath, (project = new Project(configPath)));
    return project;
  }
}

/** Whether it is the application's own TypeScript. */
export function isSource(fileName: string): boolean {
  return (
    /\.([cm]?ts|tsx)$/.test(fileName) && !/\.d\.[cm]?ts$|[\\/]node_modules[\\/]/.test(fileName)
  );
}
