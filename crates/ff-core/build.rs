//! Implements each facet in `src/backend/` for `Observed`, so that a new operation is forwarded without an edit.

use std::{env, error::Error, fs, path::Path};

use quote::{ToTokens, quote};
use syn::{FnArg, Item, ItemTrait, ReceiverKind, Signature, TraitItem};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=src/backend");
    let mut files = fs::read_dir("src/backend")?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    files.retain(|file| file.extension().is_some_and(|extension| extension == "rs"));
    files.sort();
    let mut code = String::new();
    for file in files {
        // The compiler reports a syntax error better than this script could.
        let Ok(parsed) = syn::parse_file(&fs::read_to_string(file)?) else { continue };
        for item in parsed.items {
            match item {
                // `EngineBackend` follows from the facets.
                Item::Trait(facet) if facet.ident != "EngineBackend" => code += &implement(&facet),
                _ => {}
            }
        }
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("observed.rs"), code)?)
}

fn implement(facet: &ItemTrait) -> String {
    let mut code = format!("#[async_trait]\nimpl {} for Observed {{\n", facet.ident);
    for item in &facet.items {
        if let TraitItem::Fn(method) = item {
            code += &format!("{}\n", forward(&method.sig).to_token_stream());
        }
    }
    code + "}\n"
}

fn forward(signature: &Signature) -> impl ToTokens {
    let (method, name) = (&signature.ident, signature.ident.to_string());
    let (mut inner, mut arguments) = (quote!(self.inner), Vec::new());
    for input in &signature.inputs {
        match input {
            FnArg::Typed(argument) => arguments.push(&argument.pat),
            FnArg::Receiver(receiver) if matches!(receiver.kind, ReceiverKind::Reference(..)) => {}
            // It takes `Arc<Self>`.
            FnArg::Receiver(_) => inner = quote!(self.inner.clone()),
        }
    }
    let arguments = quote!(#(#arguments),*);
    let call = quote!(#inner.#method(#arguments));
    let body = match name.as_str() {
        // These do not call the store, so they are not reported.
        _ if signature.asyncness.is_none() => call,
        "down_partitions" => quote!(#call.await),
        // Metrics count every batch of submissions under one name.
        "create_each" => quote!(self.watch("create_executions", #call).await),
        // An exchange is reported once, even if the backend makes several calls for it.
        "exchange_natively" => quote!(self.watch(name_of(#arguments), self.inner.exchange(#arguments)).await),
        _ => quote!(self.watch(#name, #call).await),
    };
    quote!(#signature { #body })
}
