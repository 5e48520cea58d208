//! Generators for the domain types, so that each has the same shape: public fields, `new` and setters.

/// Declares an extensible struct. The first block's fields are the arguments of `new`; `optional` fields start at
/// their type's default and `preset` fields at the given value, and both get a setter.
macro_rules! carrier {
    ($(
        $(#[$meta:meta])*
        pub struct $name:ident { $($(#[$required_meta:meta])* $required:ident: $required_type:ty,)* }
        $(optional { $($(#[$optional_meta:meta])* $optional:ident: $optional_type:ty,)* })?
        $(preset { $($(#[$preset_meta:meta])* $preset:ident: $preset_type:ty = $value:expr,)* })?
    )*) => {$(
        #[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
        $(#[$meta])*
        #[non_exhaustive]
        pub struct $name {
            $($(#[$required_meta])* pub $required: $required_type,)*
            $($($(#[$optional_meta])* #[serde(default)] pub $optional: $optional_type,)*)?
            $($($(#[$preset_meta])* pub $preset: $preset_type,)*)?
        }

        impl $name {
            /// Makes one from its required fields; the others start at their defaults.
            #[allow(clippy::new_without_default, clippy::too_many_arguments)]
            pub fn new($($required: impl $crate::IntoField<$required_type>),*) -> Self {
                Self {
                    $($required: $required.into_field(),)*
                    $($($optional: Default::default(),)*)?
                    $($($preset: $value,)*)?
                }
            }

            $($(setter!($optional: $optional_type);)*)?
            $($(setter!($preset: $preset_type);)*)?
        }
    )*};
}

macro_rules! setter {
    ($field:ident: $type:ty) => {
        #[doc = concat!("Sets [`", stringify!($field), "`](field@Self::", stringify!($field), ").")]
        #[must_use]
        #[allow(clippy::wrong_self_convention)]
        pub fn $field(mut self, value: impl $crate::IntoField<$type>) -> Self {
            self.$field = value.into_field();
            self
        }
    };
}

/// A [`carrier!`] without raw bytes, which HTTP can therefore carry as it is.
macro_rules! model {
    ($(
        $(#[$meta:meta])*
        pub struct $name:ident $required:tt $(optional $optional:tt)? $(preset $preset:tt)?
    )*) => {$(
        carrier! {
            #[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
            $(#[$meta])*
            pub struct $name $required $(optional $optional)? $(preset $preset)?
        }
    )*};
}

/// Declares an extensible enum of plain words. Stores keep a variant's position, so new ones go last.
macro_rules! words {
    // A word is a `tt` because utoipa overlooks a `literal` in `rename`.
    ($(
        $(#[$meta:meta])*
        pub enum $name:ident { $($(#[$variant_meta:meta])* $variant:ident = $word:tt,)* }
    )*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
        #[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
        $(#[$meta])*
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_meta])* #[serde(rename = $word)] $variant,)*
        }

        impl $name {
            /// Every variant, in declaration order.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The word used in JSON, on the command line and in logs.
            pub const fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.as_str())
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::EngineError;

            fn from_str(text: &str) -> $crate::Result<Self> {
                Self::ALL.iter().copied().find(|word| word.as_str() == text).ok_or_else(|| {
                    $crate::EngineError::invalid(format!("{text:?} is not one of {}", [$($word),*].join(", ")))
                })
            }
        }
    )*};
}

/// The second half of `submission_fields!`: picks the blocks that were asked for, and passes their fields on.
#[doc(hidden)]
#[macro_export]
macro_rules! select_fields {
    (all $then:ident { $($tokens:tt)* } by_hand { $($by_hand:tt)* } $($rest:tt)*) => {
        $crate::select_fields! { kept $then { $($tokens)* $($by_hand)* } by_hand {} $($rest)* }
    };
    (kept $then:ident { $($tokens:tt)* } by_hand $by_hand:tt $(kept { $($kept:tt)* } shown { $($shown:tt)* })*) => {
        $then! { $($tokens)* $($($kept)* $($shown)*)* }
    };
    (shown $then:ident { $($tokens:tt)* } by_hand $by_hand:tt $(kept $kept:tt shown { $($shown:tt)* })*) => {
        $then! { $($tokens)* $($($shown)*)* }
    };
}
