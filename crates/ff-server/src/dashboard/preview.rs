//! The beginning of a user's bytes, in a form that a page can show.

use serde::Serialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

const BINARY_BYTES: usize = 256;

#[derive(Serialize, ToSchema)]
pub(super) struct Preview {
    form: PreviewForm,
    /// Never parsed, so numbers keep their digits. Hexadecimal if the bytes are binary.
    text: String,
    /// The length of the whole.
    size: usize,
    cut: bool,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum PreviewForm {
    Json,
    Text,
    Binary,
}

impl Preview {
    pub(super) fn of(bytes: &[u8], most: usize) -> Self {
        let size = bytes.len();
        let Some(text) = str::from_utf8(bytes).ok().filter(|text| !text.contains('\0')) else {
            let text = bytes.iter().take(BINARY_BYTES).map(|byte| format!("{byte:02x}")).collect();
            return Self { form: PreviewForm::Binary, text, size, cut: size > BINARY_BYTES };
        };
        let form = if serde_json::from_str::<&RawValue>(text).is_ok() { PreviewForm::Json } else { PreviewForm::Text };
        Self { form, text: beginning(text, most), size, cut: size > most }
    }
}

pub(super) fn beginning(text: &str, most_bytes: usize) -> String {
    text[..text.floor_char_boundary(most_bytes)].to_owned()
}
