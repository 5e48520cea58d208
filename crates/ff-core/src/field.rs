//! Conversions that keep constructors and setters short.

use bytes::Bytes;

/// A value that can fill a field of type `T`: `T` itself, the content of an `Option`, `&str` for text, and the usual
/// byte containers for [`Bytes`].
pub trait IntoField<T> {
    /// Converts the value.
    fn into_field(self) -> T;
}

impl<T> IntoField<T> for T {
    fn into_field(self) -> T {
        self
    }
}

impl<T> IntoField<Option<T>> for T {
    fn into_field(self) -> Option<T> {
        Some(self)
    }
}

macro_rules! convert {
    ($target:ty: $($source:ty),*) => {$(
        impl IntoField<$target> for $source {
            fn into_field(self) -> $target {
                self.into()
            }
        }

        impl IntoField<Option<$target>> for $source {
            fn into_field(self) -> Option<$target> {
                Some(self.into())
            }
        }
    )*};
}

convert!(String: &str, &String);
convert!(Bytes: Vec<u8>, String, &'static str, &'static [u8]);

impl<const N: usize> IntoField<Vec<String>> for [&str; N] {
    fn into_field(self) -> Vec<String> {
        self.map(String::from).into()
    }
}

impl<V: IntoField<W>, W, const N: usize> IntoField<std::collections::BTreeMap<String, W>> for [(&str, V); N] {
    fn into_field(self) -> std::collections::BTreeMap<String, W> {
        self.into_iter().map(|(key, value)| (key.to_owned(), value.into_field())).collect()
    }
}
